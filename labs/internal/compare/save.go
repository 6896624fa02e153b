package compare

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"keiro/labs/internal/lab"
)

// PageFile is the page's name in a result's folder.
const PageFile = "result.html"

// MakeFolder makes the folder for a result, which is best done before the minutes
// of measuring. It refuses one that holds anything, so that nothing is overwritten.
func MakeFolder(dir string) error {
	entries, err := os.ReadDir(dir)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return os.MkdirAll(dir, 0o755)
	case err != nil:
		return err
	case len(entries) > 0:
		return fmt.Errorf("the folder %s is not empty", dir)
	}
	probe, err := os.CreateTemp(dir, "")
	if err != nil {
		return fmt.Errorf("the folder %s cannot be written to: %w", dir, errors.Unwrap(err))
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

// Save writes the result in its three forms, with every router's configs and
// the commands that started it.
func (r *Result) Save(dir string) error {
	data, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	files := map[string]string{"result.json": string(data) + "\n", "result.txt": r.Text(), PageFile: string(r.HTML())}
	for _, c := range r.Contenders {
		for i, s := range c.setups {
			// A name may be any text, so the number keeps folders apart.
			folder := filepath.Join("configs", c.Name, fmt.Sprintf("%d-%s", i+1, lab.NameFor(s.node)))
			for name, text := range s.files {
				files[filepath.Join(folder, name)] = text
			}
			for _, command := range s.commands {
				files[filepath.Join(folder, "commands.txt")] += strings.Join(command, " ") + "\n"
			}
		}
	}
	for name, text := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			return err
		}
	}
	return nil
}
