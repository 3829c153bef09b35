"""Find recordings, or long stretches of them, that occur twice."""
