package topo

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

const (
	// maxSideBytes bounds a file that a containerlab file brings in.
	maxSideBytes = 1 << 20
	maxPathBytes = 4096
)

// folder reads the files that belong to a lab. A lab from a stranger may run as
// root, so nothing outside the lab's own folder can be read, even by a symlink.
type folder struct {
	dir, lab string
	warnings *warnings
}

func newFolder(d *draft) *folder {
	dir, err := filepath.Abs(filepath.Dir(d.path))
	if err != nil {
		dir = filepath.Dir(d.path)
	}
	return &folder{dir: dir, lab: filepath.Base(d.path), warnings: &d.warnings}
}

// list returns, in order, the files of a subfolder that have this prefix and one
// of these extensions.
func (f *folder) list(sub, prefix string, extensions ...string) []string {
	entries, _ := os.ReadDir(filepath.Join(f.dir, sub)) // Most labs have no such folder.
	var names []string
	for _, entry := range entries {
		for _, extension := range extensions {
			if strings.HasPrefix(entry.Name(), prefix) && filepath.Ext(entry.Name()) == extension {
				names = append(names, filepath.Join(sub, entry.Name()))
			}
		}
	}
	return names
}

func (f *folder) read(name string) (text string, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("%s: %w", brief(name), withoutPath(err))
		}
	}()
	local := name
	if filepath.IsAbs(name) {
		local, _ = filepath.Rel(f.dir, name)
	}
	if !filepath.IsLocal(local) {
		return "", errors.New("the file is outside the lab's folder; move it there")
	}
	root, err := os.OpenRoot(f.dir)
	if err != nil {
		return "", err
	}
	defer root.Close()
	switch info, err := root.Stat(local); {
	case err != nil:
		return "", err
	case !info.Mode().IsRegular():
		return "", errors.New("not a regular file")
	case info.Size() > maxSideBytes:
		return "", tooLarge(maxSideBytes)
	}
	data, err := root.ReadFile(local)
	if err != nil {
		return "", err
	}
	return decode(data, f.warnings)
}
