"""What every other folder uses: arrays, errors, checks, compiling and atomic writes."""
