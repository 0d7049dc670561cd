"""The methods of Malik, Reed, Wang and Wu (2017)."""
