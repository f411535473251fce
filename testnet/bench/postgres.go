package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
)

// startPostgres returns the URL of a new server on loopback, which lasts for the
// present row. It has PostgreSQL's default settings, so commits are synced.
func (b *bench) startPostgres(ctx context.Context) (string, error) {
	bin, err := postgresPrograms()
	if err != nil {
		return "", err
	}
	// Not under --dir, which another user may be unable to enter.
	dir, err := os.MkdirTemp("", "idmesh-bench-postgres-")
	if err != nil {
		return "", err
	}
	b.atEnd(func(context.Context) error { return os.RemoveAll(dir) })
	password, passwordFile, data := rand.Text(), filepath.Join(dir, "password"), filepath.Join(dir, "data")
	if err := os.WriteFile(passwordFile, []byte(password), 0o600); err != nil {
		return "", err
	}
	owner, err := handOver(dir, passwordFile)
	if err != nil {
		return "", err
	}
	run := func(ctx context.Context, program string, args ...string) error {
		cmd := exec.CommandContext(ctx, filepath.Join(bin, program), append(args, "--pgdata", data)...)
		cmd.Dir, cmd.SysProcAttr = dir, &syscall.SysProcAttr{Credential: owner}
		if out, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w: %s", program, err, out)
		}
		return nil
	}
	if err := run(ctx, "initdb", "--no-sync", "--no-locale", "--encoding=UTF8", "--username=plc", "--auth=scram-sha-256", "--pwfile", passwordFile); err != nil {
		return "", err
	}
	port, err := freePort()
	if err != nil {
		return "", err
	}
	// If this were cut short, the server would be left running.
	options := fmt.Sprintf("-p %d -c listen_addresses=127.0.0.1 -c unix_socket_directories=''", port)
	if err := run(context.WithoutCancel(ctx), "pg_ctl", "start", "--wait", "--log", filepath.Join(dir, "log"), "-o", options); err != nil {
		return "", err
	}
	b.atEnd(func(ctx context.Context) error { return run(ctx, "pg_ctl", "stop", "--wait", "--mode=immediate") })
	return fmt.Sprintf("postgresql://plc:%s@127.0.0.1:%d/postgres", password, port), nil
}

// postgresPrograms returns the folder of initdb, which Debian keeps off PATH.
func postgresPrograms() (string, error) {
	if path, err := exec.LookPath("initdb"); err == nil {
		return filepath.Dir(path), nil
	}
	if paths, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); len(paths) > 0 {
		return filepath.Dir(paths[len(paths)-1]), nil
	}
	return "", errors.New("PostgreSQL's initdb was not found; install PostgreSQL, or leave this row out with --rows")
}

// handOver gives paths to the user nobody if this is root, as whom PostgreSQL
// refuses to run. It returns nil for any other user.
func handOver(paths ...string) (owner *syscall.Credential, err error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		return nil, err
	}
	uid, badUser := strconv.Atoi(nobody.Uid)
	gid, badGroup := strconv.Atoi(nobody.Gid)
	if err = errors.Join(badUser, badGroup); err != nil {
		return nil, err
	}
	for _, path := range paths {
		err = errors.Join(err, os.Chown(path, uid, gid))
	}
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, err
}

func freePort() (int, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	return listener.Addr().(*net.TCPAddr).Port, listener.Close()
}
