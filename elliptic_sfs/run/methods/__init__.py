"""The methods: how each makes a replicate, sizes its run and checks it."""
