package babel_test

import (
	"bytes"
	"context"
	"io"
	"net"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/capture"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/scenario"
)

func TestTheExampleCrossesAtEitherBorderAndShowsInCapturesAndMetrics(t *testing.T) {
	t.Parallel()
	const address = "127.0.0.1:9647"
	p := labtest.Plan(t, filepath.Join(testenv.Module(t), "labs", "babel.clab.yml"))
	l := labtest.Up(t, p, lab.Options{Config: lab.Config{"metrics": map[string]any{"listen": address}}})
	crosses := func(border string) {
		for _, family := range lab.Families {
			labtest.WaitPath(t, l, family, "a", border, "c")
			labtest.WaitPath(t, l, family, "c", border, "a")
		}
	}
	labtest.Must(t, l.WaitRouted(t.Context()))
	labtest.WaitPath(t, l, lab.IPv4, "a", "b", "c")

	tap, err := capture.Open(l, "a", "b", "")
	labtest.Must(t, err)
	defer tap.Close()
	labtest.Must(t, l.Link("b", "c").Down())
	var text bytes.Buffer
	w, err := capture.NewWriter(&text, capture.Text, capture.Kinds, 0)
	labtest.Must(t, err)
	const retraction = "babel UPDATE 10.255.0.3/32 retracted"
	ctx, cancel := context.WithTimeout(t.Context(), lab.Patience)
	defer cancel()
	err = tap.Run(ctx, func(f capture.Frame) error {
		err := w.Write(f)
		if strings.Contains(text.String(), retraction) {
			cancel()
		}
		return err
	})
	if err != nil || !strings.Contains(text.String(), retraction) {
		t.Errorf("the capture ended with %v, after:\n%s", err, &text)
	}
	crosses("d")

	var conn net.Conn
	labtest.Must(t, l.Do("a", func() (err error) { conn, err = net.Dial("tcp", address); return err }))
	defer conn.Close()
	_, err = io.WriteString(conn, "GET /metrics HTTP/1.0\r\n\r\n")
	labtest.Must(t, err)
	page, err := io.ReadAll(conn)
	labtest.Must(t, err)
	for _, want := range []string{`keiro_neighbors{state="up"} 2$`, `keiro_routes{protocol="babel"} 6$`, `keiro_\w*messages\w*{.*"babel".*} [1-9]`} {
		if !regexp.MustCompile("(?m)^" + want).Match(page) {
			t.Errorf("%s is not in:\n%s", want, page)
		}
	}
}

func TestAScenarioRunsOnBabel(t *testing.T) {
	s, err := scenario.Load(filepath.Join(testenv.Module(t), "labs", "failover.scenario"))
	labtest.Must(t, err)
	s.Protocols = []string{"babel"}
	p, err := s.Plan()
	labtest.Must(t, err)
	report, err := s.Simulate(t.Context(), p, nil)
	labtest.Must(t, err)
	labtest.Must(t, report.Err())
}
