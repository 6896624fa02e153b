package commands_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"keiro/labs/internal/compare"
	"keiro/labs/internal/labtest"
)

func TestLabCompare(t *testing.T) {
	u, out := newLabUser(t, 0), t.TempDir()
	args := []string{"compare", "ring:3", "--contender", "spt,compact", "--measure", "cold-start,state", "--misses", "20", "--out", out}
	var result compare.Result
	labtest.Must(t, json.Unmarshal([]byte(u.run(0, append(args, "--json")...)), &result))
	if len(result.Contenders) != 2 || result.Contenders[1].StateBytes == nil || result.Contenders[1].Carrier != nil {
		t.Errorf("the result is:\n%s", result.Text())
	}
	for _, name := range []string{compare.PageFile, "result.json", "configs/compact/3-n3/keiro.yaml"} {
		_, err := os.Stat(filepath.Join(out, name))
		labtest.Must(t, err)
	}
	u.want(1, "is not empty", args...)
	u.want(2, `did you mean "babeld"`, "compare", "ring:3", "--contender", "babbeld")
	u.want(2, `did you mean "silent"`, "compare", "ring:3", "--measure", "silence")
	u.want(2, "0 trials", "compare", "ring:3", "--trials", "0")
	u.want(2, "not a multiple of 10ms", "compare", "ring:3", "--interval", "15ms")
	u.want(2, `"liveness" cannot be set`, "compare", "ring:3", labCalm)
	u.want(1, "nothing to compare", "compare", "line:1")
	u.wantNothingLeft()
}
