package export

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Save writes the files, and returns their paths. to is a folder, or may be the
// path of a lab's only file. Unless replace is set, a file that is in the way
// stops it before it writes any.
func (r *Result) Save(to string, replace bool) ([]string, error) {
	info, err := os.Stat(to)
	isFolder := len(r.Files) > 1 || strings.HasSuffix(to, "/") || err == nil && info.IsDir()
	paths := make([]string, len(r.Files))
	for i, f := range r.Files {
		if paths[i] = to; isFolder {
			paths[i] = filepath.Join(to, f.Name)
		}
		if info, err := os.Stat(paths[i]); err == nil && info.Mode().IsRegular() && info.Size() > 0 && !replace {
			return nil, fmt.Errorf("%s exists; --force replaces it", paths[i])
		}
	}
	for i, f := range r.Files {
		if err := os.MkdirAll(filepath.Dir(paths[i]), 0o755); err != nil {
			return nil, err
		}
		if err := os.WriteFile(paths[i], f.Text, 0o644); err != nil {
			return nil, err
		}
	}
	return paths, nil
}
