package main

import "testing"

// checkParse compares what parse makes of each file, or its error, with want.
func checkParse(t *testing.T, parse func([]byte) ([]byte, error), want map[string]string) {
	t.Helper()
	for file, want := range want {
		got, err := parse([]byte(file))
		if err != nil {
			got = []byte("error: " + err.Error())
		}
		if string(got) != want {
			t.Errorf("%q: got %q, want %q", file, got, want)
		}
	}
}

func TestParsePassphrase(t *testing.T) {
	checkParse(t, parsePassphrase, map[string]string{
		"open up":                           "open up",
		"open up\n":                         "open up",
		"\ufeffopen up\r\n\r\n":             "open up",
		"\nopen up\n \t\n":                  "open up",
		" open up \n":                       " open up ",
		"\xff\xfeo\x00\xe9\x00\r\x00\n\x00": "oé",
		"\ufeff\r\n":                        "error: the passphrase is empty",
		"open\nup\n":                        "error: the file has several lines; it must hold the passphrase alone",
		"o\xe9\n":                           "error: line 1, column 2: the byte 0xe9 is not UTF-8; save the file as UTF-8",
	})
}

func TestParsePayload(t *testing.T) {
	checkParse(t, parsePayload, map[string]string{
		"\ufeff{\"a\":1.0}\r\n":  `{"a":1.0}`,
		"\xfe\xff\x00{\x00}":     "{}",
		" \n":                    "error: the file is empty; a payload with no claims is {}",
		"[]":                     `error: the payload must be a JSON object, such as {"scope": "payments"}`,
		"{\"a\":1,\r\n \"a\":2}": "error: line 2, column 2: invalid JSON: duplicate object member name",
		"{}\n{}":                 "error: line 2, column 1: invalid JSON: invalid character '{' after top-level value",
		`{"n":9007199254740993}`: `error: an integer is beyond 2^53 and would be rounded (send it as a string) at "/n"`,
	})
}
