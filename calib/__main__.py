from calib.cli.app import main

main()
