"""One module a rule. Its `build` turns an option's value into rules; see `mask.build`."""
