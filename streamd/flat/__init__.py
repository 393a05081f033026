"""The flat model: integer and Boolean variables under primitive constraints."""
