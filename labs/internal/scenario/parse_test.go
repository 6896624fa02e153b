package scenario

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/unicode/norm"
)

const header = "keiro scenario 1\n"

// everything is as String writes it.
const everything = header + `topology "my lab.edges"
protocol spt circuit
seed 7
delay distance
end-hosts
simulate link-layer
simulate loss 2.5%
simulate pairs 10

wait 1.5s
settle
at 2s cut "New York" 東京 on eth2
silence a "on"
restore a "#1"
loss a b 0.5%
cost a b 30
move "say \"a\\b\"" -95.4 39
kill a
stop a
start a
restart a
stream a b
define circuit 7 a b c preference 2
delete circuit 7
expect path a b c or a d c within 2s
expect reachable a b within 0s
expect unreachable a b
expect routed
expect loss a b below 50ms
expect loss a b below 1%
delay a b 40ms
delay a b 40ms 5ms on eth2
rate a b 20mbit
`

func parsed(t *testing.T, text string) *Scenario {
	t.Helper()
	s, err := Parse("test.scenario", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestEveryStepIsReadAndWritten(t *testing.T) {
	s := parsed(t, everything)
	if got := s.String(); got != everything {
		t.Errorf("it is written back as\n%s", got)
	}
	want := Step{Line: 13, At: 2 * time.Second, Verb: Cut, Nodes: []string{"New York", "東京"}, Interface: "eth2"}
	if !reflect.DeepEqual(s.Steps[2], want) || s.Steps[7].Nodes[0] != `say "a\b"` {
		t.Errorf("the steps are %#v and %#v", s.Steps[2], s.Steps[7])
	}
	for verb := range forms {
		if !strings.Contains(everything, string(verb)) {
			t.Errorf("%s is not tested", verb)
		}
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const plain = header + "at 50ms loss \"São Paulo\" b 5%\n"
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	for name, text := range map[string]string{
		"Windows":        "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"UTF-16":         wide,
		"Latin-1":        strings.Replace(plain, "ã", "\xe3", 1),
		"word processor": "# A title\n\nKeiro Scenario 1\nAt 50 ms\u00a0Loss “São Paulo”\tb 5 % # why",
		"full width":     header + "at\u3000５０ms loss \"São Paulo\" b ５％",
	} {
		if got := parsed(t, text).Steps[0].String(); got != `at 50ms loss "São Paulo" b 5%` {
			t.Errorf("%s is read as %s", name, got)
		}
	}
}

// planned reads steps for a network that is drawn as "a b; b c".
func planned(t *testing.T, links, text string) (*Scenario, error) {
	t.Helper()
	dir := t.TempDir()
	for name, content := range map[string]string{"net.edges": strings.ReplaceAll(links, ";", "\n"), "test.scenario": text} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	s, err := Load(filepath.Join(dir, "test.scenario"))
	if err == nil {
		_, err = s.Plan()
	}
	return s, err
}

func TestMistakesGetALineAndAdvice(t *testing.T) {
	const top = header + "topology net.edges\n"
	for text, want := range map[string]string{
		"":                                         ": there are no steps",
		"cut a b":                                  `:1: a scenario starts with the line "keiro scenario 1"`,
		"keiro scenario 2\nfly":                    ":1: this scenario is of version 2",
		header + "settle":                          " names no topology",
		header + "topology rign:4\nsettle":         `:2: rign:4: no such file, generator or built-in topology; did you mean "ring"?`,
		top + "protocol zones":                     `:3: "zones" is not a protocol; did you mean "zone"?`,
		top + "topology ring:4":                    ":3: topology is set already, on line 2",
		top + "settle\nseed 2":                     ":4: seed is a setting; move it above the first step, on line 3",
		top + "silense a b":                        `:3: unknown step "silense"; did you mean "silence"?`,
		top + "expect pth a b":                     `:3: "pth" is not something to expect; did you mean "path"?`,
		top + "cut a":                              ":3: a node is missing; write: cut A B [on INTERFACE]",
		top + "cut New York a":                     `:3: "a" is one word too many (a name with spaces needs quotes)`,
		top + `cut "New York a`:                    ":3: a quote is not closed",
		top + "wait 5":                             `:3: "5" is not a time`,
		top + "wait 1,5s":                          `:3: "1,5s" is not a time`,
		top + "loss a b 1":                         `:3: "1" is not a percentage`,
		top + "cost a b 0":                         ":3: the cost is a whole number from 1",
		top + "move a NaN 1":                       `:3: "NaN" is not a coordinate`,
		top + "at 2s settle\nat 1s settle":         ":4: at 1s comes after a step at 2s",
		top + "expect loss a b below 0%":           ":3: no loss is below zero",
		top + "wait\nkill":                         ":4: a node is missing",
		top + "kill denvr":                         `:3: no node is named "denvr"; did you mean "denver"?`,
		top + "expect path a New York":             `:3: no node is named "New"; a name with spaces needs quotes, as in "New York"`,
		top + "cut a denver":                       ":3: a has no link to denver; it has links to b, New York",
		top + "cut a b on eth9":                    `:3: a has no link to b on eth9; did you mean "eth1"?`,
		top + "expect path a denver":               ":3: no link joins a to denver",
		top + "expect path a b or b a":             `:3: the paths on either side of "or"`,
		top + "stream a a":                         ":3: a is named twice",
		top + "expect loss a b below 1s":           `:3: no stream runs from a to b; write "stream a b"`,
		top + "kill a\nstream a b":                 ":4: a is not running since line 3",
		top + "move a 1 2":                         ":3: node a does not run zone",
		top + "define circuit 1 a b":               ":3: the network does not run circuit",
		top + "protocol circuit\nexpect routed":    ":4: circuit alone routes only between",
		top + "protocol circuit\ndelete circuit 1": ":4: circuit 1 is not defined",
	} {
		_, err := planned(t, `a b; b denver; a "New York"`, text)
		if err == nil || !strings.Contains(err.Error(), "test.scenario"+want) {
			t.Errorf("%q gives %v, want %s", text, err, want)
		}
	}
}

func TestNamesMatchInAnySpelling(t *testing.T) {
	s, err := planned(t, `Zürich "São Paulo"`, norm.NFD.String(header+"topology net.edges\ncut Zürich \"São\u00a0Paulo\""))
	if err != nil || s.Steps[0].String() != `cut Zürich "São Paulo"` {
		t.Fatal(s, err)
	}
}

// Whatever is accepted can be checked against a network, and is written back to
// text that means the same.
func FuzzParse(f *testing.F) {
	f.Add([]byte(everything))
	f.Add([]byte(header + "protocol circuit zone\ndefine circuit 1 n1 n2\nmove n1 1 2\nexpect path n1 n2 or n1 n3 n2\ncut n1 “n2”"))
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := Parse("f", data)
		if err != nil {
			if !strings.HasPrefix(err.Error(), "f:") {
				t.Fatalf("the error names no file: %v", err)
			}
			return
		}
		again, err := Parse("f", []byte(s.String()))
		if err != nil || again.String() != s.String() {
			t.Fatalf("%q is read back as %q, %v", s, again, err)
		}
		s.SetTopology("ring:3")
		_, _ = s.Plan()
	})
}
