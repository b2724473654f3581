"""When each sample was measured, from its raw time stamp: live, and in a finished recording."""
