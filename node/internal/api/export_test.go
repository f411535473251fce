package api

// Routes returns every route, as "METHOD /path".
func Routes() []string {
	var names []string
	for _, r := range new(server).routes() {
		names = append(names, r.method+" "+r.path)
	}
	return names
}

// Codes returns the error codes that the errors of other packages become.
func Codes() []string {
	var codes []string
	for _, row := range statuses {
		codes = append(codes, row.code)
	}
	return codes
}
