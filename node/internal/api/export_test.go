package api

// Routes returns every route, as "METHOD /path".
func Routes() []string {
	var names []string
	for _, g := range new(server).routeTable() {
		for _, r := range g.routes {
			names = append(names, r.pattern)
		}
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
