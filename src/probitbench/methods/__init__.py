"""One file a method; `table` names them."""
