from elliptic_sfs.cli.app import main

main()
