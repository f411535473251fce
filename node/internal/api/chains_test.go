package api_test

import "maps"

func init() {
	maps.Copy(allowedCallers, map[string]string{
		"GET /v1/chains":                              readers,
		"POST /v1/chains/{chain}/deploy":              admins,
		"POST /v1/chains/{chain}/minters":             admins,
		"DELETE /v1/chains/{chain}/minters/{address}": admins,
		"POST /v1/chains/{chain}/mints":               admins,
		"GET /v1/chains/{chain}/mints":                admins,
		"POST /v1/chains/{chain}/attestations":        admins,
		"GET /v1/chains/{chain}/check":                anyKey,
		"GET /idnft/{agent}":                          readers,
		"GET /idnft/{agent}/erc8004.json":             readers,
		"GET /arc3/{file}":                            readers,
	})
}
