package topo

import (
	"errors"
	"strings"
	"testing"
	"time"
)

const templatedLab = `
topology:
  nodes:
{{- range seq .ring.size }}
    {{ $.ring.prefix }}{{ . }}:
{{- end }}
  links:
{{- range $i := seq 1 .ring.size }}
{{ template "link.gotmpl" (slice $.ring.prefix $i (add (rem $i $.ring.size) 1)) }}
{{- end }}
`

func TestTemplateWithItsFiles(t *testing.T) {
	top := mustLoad(t, write(t, "ring.clab.gotmpl", templatedLab,
		"ring.clab_vars.json", `{"ring": {"size": 9, "prefix": "r"}}`,
		"ring.clab_vars.more.yml", "ring: {size: 3}",
		"clab_templates/link.gotmpl", `    - endpoints: [{{ index . 0 }}{{ index . 1 }}:e1, {{ index . 0 }}{{ index . 2 }}:e2]`))
	wantLinks(t, top, "r1|r2|10 r2|r3|10 r3|r1|10", "")
	wantError(t, write(t, "ring.clab.gotmpl", templatedLab), "ring.clab_vars.yml")
}

var templates = map[string]string{
	`{{ seq 3 }} {{ seq 8 3 2 }} {{ seq 1 5 0 }}`:                                        "[1 2 3] [8 6 4] []",
	`{{ mul 1000 "2000" }} {{ subtract 1 2.5 }} {{ div 7 2 }} {{ idiv 7 2 }}`:            "2000000 -1.5 3.5 3",
	`{{ printf "r%02d" (conv.ToInt "7") }} {{ if eq (rem 4 2) 0 }}even{{ end }}`:         "r07 even",
	`{{ conv.Join (strings.Split "," "a,b") "-" | strings.ReplaceAll "a" "c" }}`:         "c-b",
	`{{ net.CIDRHost 5 "10.0.0.9/24" }} {{ net.CIDRHost -1 "fd00::/120" }}`:              "10.0.0.5 fd00::ff",
	`{{ ToJSON (slice 1 "a") }} {{ ToJSONPretty (slice 1) "" " " }}`:                     "[1,\"a\"] [\n 1\n]",
	`{{ range 5 }}{{ if eq . 2 }}{{ break }}{{ end }}{{ . }}{{ else }}none{{ end }} end`: "01 end",
}

func TestTemplateFunctions(t *testing.T) {
	for text, want := range templates {
		if got, err := render(newFolder(newDraft(write(t, "lab.yml", ""))), text); got != want || err != nil {
			t.Errorf("%s gave %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestTemplatesAreBounded(t *testing.T) {
	doubling := func(expression string) string {
		return `{{ $x := "ab" }}{{ range 99 }}{{ $x = ` + expression + ` }}{{ end }}`
	}
	for text, want := range map[string]string{
		`{{ range 9999999999 }}{{ continue }}` + strings.Repeat("{{ 1 }}", 500) + `{{ end }}`: "runs too long",
		`{{ define "a" }}{{ template "a" }}{{ end }}{{ template "a" }}`:                       "too deeply",
		strings.Repeat("{{ if 1 }}", 200) + strings.Repeat("{{ end }}", 200):                  "too deeply",
		`{{ range 9999999 }}` + strings.Repeat("x", 1000) + `{{ end }}`:                       "its output",
		strings.Repeat("{{ 1 }}", maxActions+1):                                               "past the limit",

		`{{ seq 9999999999 }}`:                       "too much data",
		doubling(`print $x $x`):                      "too much data",
		doubling(`printf "%[1]s%[1]s" $x`):           "too much data",
		doubling(`slice $x $x`):                      "too much data",
		doubling(`js $x $x`):                         "too much data",
		doubling(`ToJSON $x`):                        "too much data",
		doubling(`strings.ReplaceAll "a" "aa" $x`):   "too much data",
		doubling(`conv.Join (slice "a" "b" "c") $x`): "too much data",
		`{{ printf "%999999d" 1 }}`:                  "width",
		`{{ step -9999999 0 }}`:                      "not defined",
		`{{ rem 1 0 }}`:                              "division by zero",
	} {
		wantError(t, write(t, "lab.yml", text), want)
	}
}

func TestMeterEndsASlowRun(t *testing.T) {
	m := meter{deadline: time.Now().Add(-time.Second)}
	if _, err := m.step(1, 0); !errors.Is(err, errSteps) {
		t.Errorf("got %v", err)
	}
}
