package commands_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/scenario"
)

const (
	passingScenario = "keiro scenario 1\ntopology ring:3\ncut n1 n2\nexpect path n1 n3 n2\nstop n3\nexpect unreachable n1 n2\n"
	failingScenario = "keiro scenario 1\ntopology line:3\ncut n1 n2\nexpect reachable n1 n3 within 1s\n"
	failedLine      = "test.scenario:4: the expectation failed\n  expected: n3 to answer n1 within 1s\n  seen: "
)

func scenarioFile(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "test.scenario")
	labtest.Must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestLabRun(t *testing.T) {
	u := newLabUser(t, 0)
	var report scenario.Report
	labtest.Must(t, json.Unmarshal([]byte(u.run(0, "run", scenarioFile(t, passingScenario), "--json", labCalm)), &report))
	if !report.Passed || report.RanIn != "lab" || len(report.Steps) != 4 || report.Steps[1].Seen != "n1 > n3 > n2" {
		t.Errorf("the report is %+v", report)
	}
	u.want(1, failedLine, "run", scenarioFile(t, failingScenario), labCalm)
	u.want(1, "test.scenario:4: no link joins n1 to n3", "run", scenarioFile(t, passingScenario), "line:3")
	u.wantNothingLeft()
}

func TestSimAndPapers(t *testing.T) {
	saved, page := filepath.Join(t.TempDir(), "saved.scenario"), filepath.Join(t.TempDir(), "papers.html")
	for _, c := range []struct {
		status int
		want   string
		args   []string
	}{
		{0, "passed in the simulator (ring-3, spt, seed 1)", []string{"sim", "--scenario", scenarioFile(t, passingScenario)}},
		{0, "(clique-3, compact, seed 9)", []string{"sim", "clique:3", "--protocol=compact", "--seed=9", "--scenario", scenarioFile(t, passingScenario)}},
		{1, failedLine, []string{"sim", "--scenario", scenarioFile(t, failingScenario)}},
		{2, "names no topology", []string{"sim", "--scenario", scenarioFile(t, "keiro scenario 1\nexpect routed")}},
		{2, "give a topology", []string{"sim"}},
		{2, "circuit alone", []string{"sim", "ring:4", "--protocol=circuit", "--faults=1"}},
		{0, `"faults": 8`, []string{"sim", "grid:3x3", "--faults=8", "--json", "--save", saved}},
		{0, "expect routed within 0s", []string{"sim", "--scenario", saved}},
		{0, `"id": "new-source"`, []string{"papers", "demand", "--quick", "--json", "--html", page}},
		{2, `did you mean "zone"?`, []string{"papers", "zones"}},
	} {
		cmd := exec.Command(testenv.Binary(t), c.args...)
		output, _ := cmd.CombinedOutput()
		if cmd.ProcessState.ExitCode() != c.status || !strings.Contains(string(output), c.want) {
			t.Errorf("%q: %v, want status %d and %q:\n%s", c.args, cmd.ProcessState, c.status, c.want, output)
		}
	}
	if html, err := os.ReadFile(page); !strings.Contains(string(html), "<svg") {
		t.Errorf("the page has no plot: %v", err)
	}
}
