package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http/httputil"
	"strconv"
)

// conn is a keep-alive HTTP/1.1 connection. It stands in for net/http's client,
// which costs more than the bare handler does and would pull every ratio toward 1.
type conn struct {
	net.Conn
	in   *bufio.Reader
	body bytes.Buffer
	// spent is set when the connection can carry no further request.
	spent bool
}

// request spells out a request. apiKey and body may be empty.
func request(method, path, apiKey string, body []byte) []byte {
	r := []byte(method + " " + path + " HTTP/1.1\r\nHost: 127.0.0.1\r\n")
	if apiKey != "" {
		r = fmt.Appendf(r, "Authorization: Bearer %s\r\n", apiKey)
	}
	if body != nil {
		r = fmt.Appendf(r, "Content-Type: application/json\r\nContent-Length: %d\r\n", len(body))
	}
	return append(append(r, "\r\n"...), body...)
}

// ask returns the body of a 200 or 201, which is good until the next call. The
// body must contain all of want.
func (c *conn) ask(request []byte, want ...string) ([]byte, error) {
	if _, err := c.Write(request); err != nil {
		c.spent = true
		return nil, err
	}
	status, err := c.readAnswer()
	if err != nil {
		c.spent = true
		return nil, err
	}
	body := c.body.Bytes()
	if status != 200 && status != 201 {
		return nil, fmt.Errorf("status %d: %.200q", status, body)
	}
	for _, text := range want {
		if !bytes.Contains(body, []byte(text)) {
			return nil, fmt.Errorf("the answer lacks %s: %.200q", text, body)
		}
	}
	return body, nil
}

func (c *conn) readAnswer() (status int, err error) {
	line, err := c.in.ReadSlice('\n')
	if err != nil {
		return 0, err
	}
	if len(line) < 12 || !bytes.HasPrefix(line, []byte("HTTP/1.1 ")) {
		return 0, fmt.Errorf("%.40q is not a status line", line)
	}
	if status, err = strconv.Atoi(string(line[9:12])); err != nil {
		return 0, err
	}
	length, chunked, err := c.readHeader()
	if err != nil {
		return 0, err
	}
	c.body.Reset()
	if chunked {
		if _, err := c.body.ReadFrom(io.LimitReader(httputil.NewChunkedReader(c.in), maxAnswer+1)); err != nil {
			return 0, err
		}
		if c.body.Len() > maxAnswer {
			return 0, errors.New("the answer is too long")
		}
		_, _, err = c.readHeader() // the trailer
		return status, err
	}
	if length < 0 || length > maxAnswer {
		return 0, errors.New("the answer's length is missing or too great")
	}
	c.body.Grow(length)
	body := c.body.AvailableBuffer()[:length]
	_, err = io.ReadFull(c.in, body)
	c.body.Write(body)
	return status, err
}

// readHeader returns a length of -1 if none is given.
func (c *conn) readHeader() (length int, chunked bool, err error) {
	for length = -1; ; {
		line, err := c.in.ReadSlice('\n')
		if err != nil {
			return 0, false, err
		}
		name, value, found := bytes.Cut(bytes.TrimSpace(line), []byte(": "))
		switch {
		case !found && len(name) == 0:
			return length, chunked, nil
		case string(name) == "Content-Length": // as both Go and Node.js spell them
			if length, err = strconv.Atoi(string(value)); err != nil {
				return 0, false, err
			}
		case string(name) == "Transfer-Encoding":
			chunked = true
		case string(name) == "Connection" && string(value) == "close":
			c.spent = true
		}
	}
}
