package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"strings"
	"time"
)

const archiveSuffix = ".tar.gz"

// fileTime is every entry's, so that an archive does not depend on when it was
// made. GNU tar warns of the year 1970.
var fileTime = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

type file struct {
	name       string
	data       []byte
	executable bool
}

func (t toolchain) archive(ctx context.Context, version string) (file, error) {
	files, err := readTrees(os.DirFS(t.repo), "LICENSE", "README.md", "docs")
	if err != nil {
		return file{}, err
	}
	for _, program := range programs {
		packages, err := t.linked(ctx, program)
		if err != nil {
			return file{}, err
		}
		notice, err := noticeOf(program, packages)
		if err != nil {
			return file{}, fmt.Errorf("%s: %w", program, err)
		}
		binary, err := t.build(ctx, program, version)
		if err != nil {
			return file{}, err
		}
		files = append(files, file{name: "licenses/" + program + ".txt", data: notice}, file{program, binary, true})
	}
	folder := "idmesh-" + version + "-" + strings.ReplaceAll(t.platform, "/", "-")
	data, err := pack(folder, files)
	return file{name: folder + archiveSuffix, data: data}, err
}

// readTrees leaves out hidden files, which editors and file browsers drop.
func readTrees(from fs.FS, roots ...string) (files []file, err error) {
	for _, root := range roots {
		err = errors.Join(err, fs.WalkDir(from, root, func(name string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() || strings.Contains(name, "/.") {
				return err
			}
			data, err := fs.ReadFile(from, name)
			files = append(files, file{name: name, data: data})
			return err
		}))
	}
	return files, err
}

// pack records nothing of the machine: no owner, time or umask.
func pack(folder string, files []file) ([]byte, error) {
	var out bytes.Buffer
	zipped := gzip.NewWriter(&out)
	archive := tar.NewWriter(zipped)
	for _, f := range files {
		header := &tar.Header{Name: path.Join(folder, f.name), Size: int64(len(f.data)), Mode: 0o644, ModTime: fileTime}
		if f.executable {
			header.Mode = 0o755
		}
		if err := archive.WriteHeader(header); err != nil {
			return nil, err
		}
		if _, err := archive.Write(f.data); err != nil {
			return nil, err
		}
	}
	err := errors.Join(archive.Close(), zipped.Close())
	return out.Bytes(), err
}
