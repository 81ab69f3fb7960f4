"""The workers and the client behind `reweighted.distributed`."""
