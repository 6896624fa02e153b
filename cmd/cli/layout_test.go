package cli

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"keiro/internal/testenv"
)

// layers lists folders from the top down. One may import only itself and those
// after it.
var layers = []string{
	"examples", "packaging", "labs/testkit", "cmd", "labs", "daemon", "internal/command", "internal/config", "internal/control", "fib", "internal/catalog",
	"internal/router", "internal/link", "proto/", "internal/", "proto",
}

func layerOf(dir string) int {
	return slices.IndexFunc(layers, func(layer string) bool { return strings.HasPrefix(dir, layer) })
}

// What is pure may not reach for the machine.
var (
	pure   = []string{"proto", "internal/router", "internal/link", "internal/wire", "internal/timer", "internal/expiring", "internal/ratelimit", "internal/cidr"}
	impure = []string{"os", "syscall", "sync", "crypto/rand", "math/rand", "log", "log/slog", "golang.org/x/sys/unix"}
)

func TestImportsPointOneWayAndProtocolsStayPure(t *testing.T) {
	root, files := testenv.Module(t), 0
	err := fs.WalkDir(os.DirFS(root), ".", func(path string, _ fs.DirEntry, err error) error {
		if path == "dist" {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(root, path), nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		files++
		dir := filepath.Dir(path)
		if layerOf(dir) < 0 {
			t.Errorf("%s is in no layer", dir)
		}
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value)
			if own, ok := strings.CutPrefix(imported, "keiro/"); ok && layerOf(own) < layerOf(dir) {
				t.Errorf("%s imports %s, which lies above it", path, imported)
			}
			if slices.Contains(impure, imported) && slices.ContainsFunc(pure, func(p string) bool { return strings.HasPrefix(dir, p) }) {
				t.Errorf("%s must stay pure, and imports %s", path, imported)
			}
		}
		return nil
	})
	if err != nil || files < 100 {
		t.Fatalf("read %d files: %v", files, err)
	}
}
