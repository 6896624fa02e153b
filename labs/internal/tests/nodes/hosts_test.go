package nodes

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/scenario"
)

func write(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	labtest.Must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func planned(t *testing.T, r plan.Reading, source string, protocols ...string) *plan.Plan {
	t.Helper()
	topology, err := r.Load(source, 1)
	labtest.Must(t, err)
	p, err := plan.New(topology, protocols...)
	labtest.Must(t, err)
	return p
}

// office has two hosts and two routers on a LAN, and a host on a port.
const office = `graph [
  node [ id "a" host 1 ] node [ id "b" host 1 ] node [ id "lan" lan 1 ] node [ id "far" host 1 ]
  node [ id "r1" ] node [ id "r2" ] node [ id "r3" ]
  edge [ source "a" target "lan" ] edge [ source "b" target "lan" ] edge [ source "r1" target "lan" ] edge [ source "r2" target "lan" ]
  edge [ source "r2" target "r3" delay "2ms" ] edge [ source "r3" target "far" ]
]`

func TestAScenarioBetweenHostsMeansTheSameInLabAndSimulator(t *testing.T) {
	t.Parallel()
	file := write(t, "office.scenario", "keiro scenario 1\ntopology "+write(t, "office.gml", office)+`
		end-hosts
		expect path a r1 r2 r3 far
		expect path a b
		expect path h-r3 r3 r2 h-r2
		stream b far
		cut far r3
		expect routed
		wait 500ms
		restore far r3
		expect reachable a far
		expect loss b far below 1m`)
	for _, protocol := range []string{"spt", "compact", "zone", "demand"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			s, err := scenario.Load(file)
			labtest.Must(t, err)
			s.Protocols = []string{protocol}
			for _, real := range []bool{false, true} {
				p, err := s.Plan()
				labtest.Must(t, err)
				var report *scenario.Report
				if real {
					report, err = s.Run(t.Context(), labtest.Up(t, p, lab.Options{}), nil)
				} else {
					report, err = s.Simulate(t.Context(), p, nil)
				}
				labtest.Must(t, err)
				labtest.Must(t, report.Err())
				if last := report.Steps[len(report.Steps)-1]; strings.Contains(last.Seen, "(0 of") {
					t.Errorf("a host's link was cut, and %s", last.Seen)
				}
			}
		})
	}
}

const linuxLab = `
topology:
  defaults: {kind: linux}
  nodes:
    router: {image: keiro}
    client:
      image: alpine
      exec: ["sh -c 'echo \"two  words\" >MARK'", "false"]
  links: [{endpoints: ["router:eth1", "client:eth1"]}]
`

func TestAContainerlabFileRunsItsCommandsOnlyWhenAsked(t *testing.T) {
	t.Parallel()
	mark := filepath.Join(t.TempDir(), "mark")
	file := write(t, "lab.clab.yml", strings.Replace(linuxLab, "MARK", mark, 1))
	p := planned(t, plan.Reading{}, file)
	labtest.Up(t, p, lab.Options{})
	warnings := strings.Join(p.Topology.Warnings, "\n")
	if _, err := os.Stat(mark); err == nil || len(p.Routers()) != 2 ||
		!strings.Contains(warnings, "became keiro routers (--linux-hosts makes them hosts): client") || !strings.Contains(warnings, "were not run") {
		t.Errorf("the mark: %v; %d routers; warnings:\n%s", err, len(p.Routers()), warnings)
	}

	p = planned(t, plan.Reading{LinuxHosts: true, Exec: true}, file)
	l := labtest.Up(t, p, lab.Options{})
	labtest.Must(t, l.WaitRouted(t.Context()))
	client, _ := l.Node("client")
	if text, _ := os.ReadFile(mark); string(text) != "two  words\n" || client.Gateway != "router" || len(p.Topology.Warnings) > 0 {
		t.Errorf("the mark is %q, the client %+v, and the warnings %q", text, client, p.Topology.Warnings)
	}
	if len(l.Notes) != 1 || !strings.Contains(l.Notes[0], `"false" failed in client`) {
		t.Errorf("notes: %q", l.Notes)
	}
}

func TestALabOfTheFirstReleaseOpens(t *testing.T) {
	t.Parallel()
	testenv.Root(t)
	root := t.TempDir()
	keiro := func(binary, args string) string {
		t.Helper()
		cmd := exec.Command(binary, strings.Fields("lab "+args)...)
		cmd.Env = append(os.Environ(), lab.RootVariable+"="+root, lab.NameVariable+"=")
		output, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("lab %s: %v\n%s", args, err, output)
		}
		return string(output)
	}
	old, now := testenv.Released(t), testenv.Binary(t)
	keiro(old, "up line:3 --name old")
	defer keiro(now, "down")
	for _, step := range [][2]string{
		{"list", "old   running  line-3"},
		{"logs n2", "n3"},
		{"link n1 n2 cost 30", "cost 30"},
		{"exec n1 -- keiro show neighbors", " 30 "},
		{"link n1 n2 delay 5ms", "delay 5ms"},
		{"ping", "12 of 12"},
		{"node n3 kill", "n3: killed"},
		{"node n2 stop", "n2: stopped"},
		{"status", "killed"},
		{"status --json", `"killed": true`},
	} {
		if got := keiro(now, step[0]); !strings.Contains(got, step[1]) || strings.Count(got, "killed") > 1 {
			t.Errorf("lab %s printed:\n%s", step[0], got)
		}
	}
}
