package proto_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"keiro/internal/catalog"
)

// skeleton holds the files of every protocol's folder, and what each must declare.
var skeleton = map[string][]string{
	"doc.go":      {`// Package `},
	"protocol.go": {`var Definition\b`, `func \(.*\) Handle\(`},
	"state.go":    {`type \w+ struct`},
	"messages.go": {`func `},
	"snapshot.go": {`func \(.*\) Snapshot\(`, `func \(.*\) Resume\(`},
	"status.go":   {`func \(\w+ \*node\) Status\(`},
	"explain.go":  {`func \(\w+ \*node\) Explain\(`},
}

func TestEveryProtocolHasTheSameSkeleton(t *testing.T) {
	for _, def := range catalog.All() {
		want := func(file string, patterns ...string) {
			text, err := os.ReadFile(filepath.Join(def.Name, file))
			for _, pattern := range patterns {
				if !regexp.MustCompile("(?m)^" + pattern).Match(text) {
					t.Errorf("%s/%s lacks %s (%v)", def.Name, file, pattern, err)
				}
			}
		}
		for file, patterns := range skeleton {
			want(file, patterns...)
		}
		if def.NewConfig != nil {
			want("config.go", `type Config struct`)
		}
	}
}

func TestProtocolsShareNeighboursAndTimersAndDoNotKnowEachOther(t *testing.T) {
	for _, def := range catalog.All() {
		var source strings.Builder
		files, _ := filepath.Glob(filepath.Join(def.Name, "*.go"))
		for _, file := range files {
			text, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			if !strings.HasSuffix(file, "_test.go") {
				source.Write(text)
			}
		}
		imports := func(path string) bool { return strings.Contains(source.String(), `"keiro/`+path+`"`) }
		for _, shared := range []string{"proto/internal/neighbors", "internal/timer"} {
			if !imports(shared) {
				t.Errorf("%s does not use %s", def.Name, shared)
			}
		}
		for _, other := range catalog.All() {
			if imports("proto/" + other.Name) {
				t.Errorf("%s imports %s", def.Name, other.Name)
			}
		}
		if clock := regexp.MustCompile(`\btime\.(Now|Since|Until|Sleep|After\w*|Tick|New\w+)\(`).FindString(source.String()); clock != "" {
			t.Errorf("%s reads the machine's clock: %s", def.Name, clock)
		}
	}
}
