package topo

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"keiro/internal/mistake"
	"keiro/internal/sorted"
	"keiro/internal/yamltree"
)

// Options says how to load a topology.
type Options struct {
	// Seed decides the random generators.
	Seed uint64
	// Format names a file's format. If it is empty, the content decides.
	Format string
	// LinuxHosts makes hosts of a containerlab file's plain Linux nodes, and Exec
	// reads its exec commands.
	LinuxHosts, Exec bool
}

// Load is [Options.Load] with only a seed.
func Load(source string, seed uint64) (*Topology, error) { return Options{Seed: seed}.Load(source) }

// Load returns the topology that source names: a file in any known format, a
// generator such as "ring:8", or "abilene". A file wins over the other two. The
// same source and seed give the same topology, which has at least one router.
func (o Options) Load(source string) (*Topology, error) {
	t, err := o.load(source)
	if at, found := placeOf(err); found {
		return nil, fmt.Errorf("%s:%d: %w", source, at.line, at.error)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", source, err)
	}
	return t, nil
}

func (o Options) load(source string) (*Topology, error) {
	info, err := os.Stat(source)
	if err == nil && !info.IsDir() {
		data, err := readFile(source, MaxFileBytes)
		if err != nil {
			return nil, err
		}
		return o.parse(source, data)
	}
	kind, size, _ := strings.Cut(strings.ToLower(source), ":")
	switch {
	case strings.EqualFold(source, "abilene"):
		return abilene(), nil
	case err == nil && size == "":
		return nil, errors.New("this is a folder; name a topology file in it")
	case generators[kind].build != nil:
		return generate(kind, size, o.Seed)
	case !errors.Is(err, fs.ErrNotExist) || strings.ContainsAny(kind, "./"):
		return nil, withoutPath(err)
	}
	return nil, fmt.Errorf("no such file, generator or built-in topology%s",
		mistake.Suggest(kind, append(sorted.Keys(generators), "abilene")))
}

// readFile also reads pipes, whose size is not known beforehand.
func readFile(path string, limit int) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	defer f.Close()
	if info, err := f.Stat(); err == nil && info.Size() > int64(limit) {
		return nil, tooLarge(limit)
	}
	data, err := io.ReadAll(io.LimitReader(f, int64(limit)+1))
	if len(data) > limit {
		return nil, tooLarge(limit)
	}
	return data, withoutPath(err)
}

func tooLarge(limit int) error {
	return fmt.Errorf("the file is larger than the limit of %d MiB", limit>>20)
}

func withoutPath(err error) error {
	if inner := new(fs.PathError); errors.As(err, &inner) {
		return inner.Err
	}
	return err
}

// parse reads the content of the file at path.
func (o Options) parse(path string, data []byte) (*Topology, error) {
	path, data, err := unpack(path, data)
	if err != nil {
		return nil, err
	}
	d := newDraft(path)
	d.options = o
	text, err := decode(data, &d.warnings)
	if err != nil {
		return nil, err
	}
	read := detect(path, text)
	if o.Format != "" {
		if read, err = readerNamed(o.Format); err != nil {
			return nil, err
		}
	}
	if err := read(d, text); err != nil {
		return nil, err
	}
	return d.finish()
}

// baseName is a file's name without its folder and extensions.
func baseName(path string) string {
	name := filepath.Base(path)
	return strings.TrimSuffix(strings.TrimSuffix(name, filepath.Ext(name)), ".clab")
}

// lineError is a mistake on one line of a file.
type lineError struct {
	error
	line int
}

func (e lineError) Unwrap() error { return e.error }

// atLine gives err, which may be nil, a line unless it has one.
func atLine(line int, err error) error {
	if _, placed := placeOf(err); placed || err == nil {
		return err
	}
	return lineError{err, line}
}

// placeOf finds the mistake in err that has a line.
func placeOf(err error) (at lineError, found bool) {
	if inYAML := new(yamltree.Error); errors.As(err, &inYAML) {
		return lineError{inYAML.Problem, inYAML.Line}, true
	}
	found = errors.As(err, &at)
	return at, found
}

// lineAt is the number of the line that holds the byte at offset.
func lineAt(text string, offset int) int {
	return 1 + strings.Count(text[:min(offset, len(text))], "\n")
}
