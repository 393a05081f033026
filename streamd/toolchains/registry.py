"""The toolchains, by name."""

from pkgutil import resolve_name

from streamd.errors import InputError
from streamd.toolchains.protocol import Toolchain
from streamd.toolchains.settings import ToolchainSettings

TOOLCHAINS = {
    "builtin": "streamd.toolchains.builtin:BuiltinToolchain",
    "conjure": "streamd.toolchains.conjure.toolchain:ConjureToolchain",
}


def make_toolchain(name: str, settings: ToolchainSettings) -> Toolchain:
    if name not in TOOLCHAINS:
        raise InputError(f"there is no toolchain {name!r}; choose {' or '.join(TOOLCHAINS)}")
    toolchain: Toolchain = resolve_name(TOOLCHAINS[name])(settings)
    return toolchain
