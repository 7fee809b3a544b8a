"""The vine-stock model of Fuller, Sanchirico and Alston (2017), and its scenarios."""
