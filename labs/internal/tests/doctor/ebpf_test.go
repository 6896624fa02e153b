package doctor_test

import (
	"strings"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/labtest"
)

func TestMissingEBPFIsAsGraveAsTheConfigMakesIt(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "setpriv")
	l := labtest.Bare(t, "a b;")
	for mode, want := range map[string]string{"ebpf": "problem", "auto": "warning", "userspace": ""} {
		got := ""
		for _, f := range examine(t, l, "KEIRO_CONFIG='{dataplane: "+mode+"}' setpriv --bounding-set -bpf,-sys_admin") {
			if f.Check == "ebpf" && strings.Contains(f.What, "CAP_BPF") {
				got = f.Severity
			}
		}
		if got != want {
			t.Errorf("with dataplane %s the finding is %q, want %q", mode, got, want)
		}
	}
}
