package api_test

import "maps"

func init() {
	maps.Copy(allowedCallers, map[string]string{"GET /v1/backup": admins, "GET /v1/checks": admins, "POST /v1/apikeys/{id}/confirm": admins})
}
