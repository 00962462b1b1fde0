"""`inspect`, `init` and the diagnosis of a refusal, all from `identify`'s fits."""
