"""The commands. Each hands its own options to the public function of the same name."""
