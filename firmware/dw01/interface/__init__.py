"""What a person or a host calls, behind `dw01` and `dw01.remote`. Loaded for a call, then gone."""
