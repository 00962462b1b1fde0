"""The design loop: the first proposal that passes every check, or the reason why each did not."""
