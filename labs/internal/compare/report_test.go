package compare

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"keiro/labs/internal/chart"
	"keiro/labs/internal/labtest"
)

func sampleResult() *Result {
	trial := func(ms float64, repaired bool) Trial {
		return Trial{From: "<i>a", To: "b", Millis: ms, Repaired: repaired}
	}
	return &Result{
		Version: formatVersion, Topology: "<i>net", Trials: 3, Measures: []string{ColdStart, Carrier}, Notes: []string{},
		Contenders: []*Outcome{
			{
				Name: "spt", Status: OK, ColdStart: figure(1234.5), Carrier: summarize([]Trial{trial(9, true), trial(0, true), trial(20000, false)}),
				setups: []setup{{"../A", map[string]string{"keiro.yaml": "one"}, [][]string{{"keiro", "run"}}}, {"a", map[string]string{"keiro.yaml": "two"}, nil}},
			},
			{Name: "frr", Status: Missing, Problems: []string{"no zebra"}},
			{Name: "bird", Status: Failed, Problems: []string{"<i>crashed"}, FailedMeasures: []string{Carrier}, ColdStart: figure(70)},
		},
	}
}

func TestTable(t *testing.T) {
	const want = `measure                    spt      frr      bird
cold start (ms)            1,234    missing  70
carrier loss, median (ms)  9        missing  failed
carrier loss, worst (ms)   >20,000  missing  failed
`
	table := sampleResult().table()
	if table.Text() != want {
		t.Errorf("the table is:\n%s", table.Text())
	}
	if best := table.Rows[0]; best[1].Tone != "" || best[3].Tone != chart.Good {
		t.Errorf("the best of %v is not marked", best)
	}
}

func TestAnUnrepairedFaultComesWithTheContendersLimit(t *testing.T) {
	r := sampleResult()
	const unrepaired = " did not repair 1 of 3 carrier failures in 20s."
	if got := r.remarks()[0]; got != "spt"+unrepaired {
		t.Errorf("the remark is %q", got)
	}
	r.Contenders[0].Name = "demand"
	if got := r.remarks()[0]; !strings.HasPrefix(got, "demand"+unrepaired+" It has one manager") {
		t.Errorf("the remark is %q", got)
	}
}

func TestSave(t *testing.T) {
	dir, r := filepath.Join(t.TempDir(), "new"), sampleResult()
	labtest.Must(t, MakeFolder(dir))
	labtest.Must(t, MakeFolder(dir))
	labtest.Must(t, r.Save(dir))
	read := func(name string) string {
		data, err := os.ReadFile(filepath.Join(dir, name))
		labtest.Must(t, err)
		return string(data)
	}
	if got := read("configs/spt/1-a/keiro.yaml") + read("configs/spt/2-a/keiro.yaml") + read("configs/spt/1-a/commands.txt"); got != "onetwokeiro run\n" {
		t.Errorf("the configs are %q", got)
	}
	if page := read(PageFile); strings.Contains(page, "<i>") || strings.Count(page, "<svg") != 2 || !strings.Contains(page, "bird failed: &lt;i&gt;crashed") {
		t.Errorf("the page is:\n%s", page)
	}
	var saved Result
	labtest.Must(t, json.Unmarshal([]byte(read("result.json")), &saved))
	if r.Contenders[0].setups = nil; !reflect.DeepEqual(&saved, r) {
		t.Errorf("the JSON is:\n%s", read("result.json"))
	}
	if err := MakeFolder(dir); err == nil {
		t.Error("a folder with a result in it is taken again")
	}
}

func TestMedian(t *testing.T) {
	if odd, even := median([]float64{9, 1, 2}), median([]float64{9, 1, 2, 4}); odd != 2 || even != 3 {
		t.Errorf("the medians are %v and %v", odd, even)
	}
}

func TestLastWords(t *testing.T) {
	for log, want := range map[string]string{"": "", "a\nb\nc\nd\n": "b\nc\nd", "up\npanic: no TUN\n\ngoroutine 1:\nmain\nmain.go:1\n": "no TUN"} {
		if got := lastWords(log); got != want {
			t.Errorf("the last words of %q are %q", log, got)
		}
	}
}

func TestAWinnerLiesBeyondTheNoise(t *testing.T) {
	for _, c := range []struct {
		mbit []float64
		want string
	}{
		{[]float64{26000, 16000}, "--"}, {[]float64{26000, 16000, 900}, "**-"}, {[]float64{900, 26000}, "-*"},
	} {
		var outcomes []*Outcome
		for _, v := range c.mbit {
			outcomes = append(outcomes, &Outcome{Throughput: figure(v)})
		}
		got := ""
		for _, cell := range throughputRow.cells(outcomes) {
			got += map[bool]string{true: "*", false: "-"}[cell.Tone == chart.Good]
		}
		if got != c.want {
			t.Errorf("%v are marked %s", c.mbit, got)
		}
	}
}

func TestALossStandsBesideItsLimit(t *testing.T) {
	p := labtest.Plan(t, "line:4")
	for i := range p.Links {
		p.Links[i].Delay = time.Millisecond << i
	}
	path := hops(p, 0, shortestPath(p.Graph(), 0, 3))
	for kind, want := range map[string]time.Duration{Carrier: 2, Silent: 2, Node: 6, Return: 0, Cost: 0} {
		if got := inFlight(p, kind, path[1], path); got != want*time.Millisecond {
			t.Errorf("%s: %v are in flight", kind, got)
		}
	}
	out := &Outcome{Carrier: summarize([]Trial{{Millis: 11, Limit: 10, Repaired: true}, {Millis: 90, Limit: 4, Repaired: true}})}
	if got := worstLoss(Carrier).read(out).cell().Text; got != "90 (4)" {
		t.Errorf("the worst is %q", got)
	}
}
