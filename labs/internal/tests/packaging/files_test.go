package packaging

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"keiro/internal/catalog"
	"keiro/internal/config"
	"keiro/internal/testenv"
	"keiro/labs/internal/labtest"
)

// top is the project's folder.
const top = "../../../.."

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	labtest.Must(t, err)
	return string(data)
}

func write(t *testing.T, path, text string) {
	t.Helper()
	labtest.Must(t, os.WriteFile(path, []byte(text), 0o644))
}

// run returns the output of a program that must succeed.
func run(t *testing.T, args ...string) string {
	t.Helper()
	output, err := exec.Command(args[0], args[1:]...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", strings.Join(args, " "), err, output)
	}
	return string(output)
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func TestPackagedConfig(t *testing.T) {
	text := read(t, top+"/packaging/keiro.yaml")
	c, err := config.Parse("keiro.yaml", []byte(text))
	labtest.Must(t, err)
	if c.Announce != nil || c.Metrics.Listen != "" || c.Interface("eth0") != nil || c.Interface("eth1") == nil {
		t.Errorf("as packaged, it is not the defaults: %+v", c)
	}

	key := filepath.Join(t.TempDir(), "key")
	write(t, key, "a secret that is long enough")
	text = regexp.MustCompile(`(?m)^#`).ReplaceAllString(strings.ReplaceAll(text, "/etc/keiro/key", key), "")
	c, err = config.Parse("keiro.yaml", []byte(text))
	labtest.Must(t, err)
	if len(c.Protocols) != len(catalog.Names()) || len(c.Keys) != 1 || c.Metrics.Listen == "" {
		t.Errorf("with every line in use, it lacks something: %+v", c)
	}
}

func TestUnits(t *testing.T) {
	units, _ := filepath.Glob(top + "/systemd/*.service")
	sandbox := regexp.MustCompile(`(?s)# The sandbox.*SystemCallErrorNumber=\w+`)
	want := sandbox.FindString(read(t, top+"/systemd/keiro.service"))
	for _, unit := range units {
		if want == "" || sandbox.FindString(read(t, unit)) != want {
			t.Errorf("%s does not have the sandbox of keiro.service", unit)
		}
		// The threshold is in tenths.
		run(t, testenv.Program(t, "systemd-analyze"), "security", "--offline=true", "--threshold=30", unit)
	}
}

func TestManualAndCompletions(t *testing.T) {
	keiro, page := testenv.Binary(t), filepath.Join(t.TempDir(), "keiro.8")
	write(t, page, run(t, keiro, "manual"))
	text := run(t, "env", "MANWIDTH=200", testenv.Program(t, "man"), "--warnings", "--local-file", page)
	wantText(t, text, "keiro run [INTERFACE...]", "--state-dir folder", "keiro lab export TOPOLOGY", "-f, --follow", "'keiro lab up'", "EXIT STATUS")
	if strings.Contains(text, "warning:") || strings.Contains(text, "keiro manual") {
		t.Errorf("the page has a warning or a hidden command:\n%s", text)
	}
	wantText(t, run(t, keiro, "__complete", "lab", "ex"), "export")
	wantText(t, run(t, keiro, "version", "--json"), `"version": "`, `"platform": "linux/`)
}
