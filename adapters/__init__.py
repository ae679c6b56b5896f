"""One module or folder for each outside simulator or framework. Each loads its library when it is used."""
