from streamd.ui.cli import main

main()
