"""One module for each public function, with the frozen result that it returns."""
