"""The command line. Modules import heavy packages lazily, to keep --help quick."""
