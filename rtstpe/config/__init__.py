"""All settings as one object, and its two other forms: the TOML file and the flags."""
