package services_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// scrape gets a page from a node's loopback.
func scrape(ctx context.Context, l *lab.Lab, node, url string) (string, error) {
	client := http.Client{Transport: &http.Transport{DialContext: func(_ context.Context, network, address string) (conn net.Conn, err error) {
		err = l.Do(node, func() (err error) { conn, err = net.Dial(network, address); return err })
		return conn, err
	}}}
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	response, err := client.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", response.Status, body)
	}
	return string(body), err
}

// awaitMetrics waits until each pattern matches the start of a line of n1's metrics.
func awaitMetrics(t *testing.T, l *lab.Lab, patterns ...string) (page string) {
	t.Helper()
	testenv.Eventually(t, "the metrics are as expected", func() (err error) {
		page, err = scrape(t.Context(), l, "n1", "http://127.0.0.1:9647/metrics")
		for _, pattern := range patterns {
			if err == nil && !regexp.MustCompile("(?m)^"+pattern).MatchString(page) {
				err = fmt.Errorf("%s is not in:\n%s", pattern, page)
			}
		}
		return err
	})
	return page
}

func TestMetricsFollowTheNetwork(t *testing.T) {
	promtool := testenv.Program(t, "promtool")
	l := labtest.Up(t, labtest.Plan(t, "ring:4", "spt", "compact"), lab.Options{Config: lab.Config{"metrics": map[string]any{"listen": "127.0.0.1:9647"}}})
	labtest.Must(t, l.WaitRouted(t.Context()))
	awaitMetrics(t, l, `keiro_neighbors{state="up"} 2$`, `keiro_routes{protocol="spt"} 6$`, `keiro_node_info{name="n1"`,
		`keiro_messages_sent_total{protocol="compact"} [1-9]`, `keiro_messages_received_total{protocol="spt"} [1-9]`)

	// A route that spt happens to rewrite first is no repair, so it may take two tries.
	testenv.Eventually(t, "a deleted route counts as a repair", func() error {
		_, _ = l.Output(t.Context(), "n1", "ip", "route", "delete", "10.255.0.2/32")
		if page := awaitMetrics(t, l, "keiro_kernel_repairs_total "); strings.Contains(page, "keiro_kernel_repairs_total 0") {
			return errors.New("none is counted")
		}
		return nil
	})
	// No node has this address, so the lookup that its packet starts must fail.
	_, _ = l.Ping(t.Context(), "n1", "10.255.9.9", lab.IPv4)
	labtest.Must(t, l.Link("n1", "n2").Down())
	page := awaitMetrics(t, l, `keiro_neighbors{state="up"} 1$`, `keiro_neighbors_lost_total [1-9]`, `keiro_label_drops_total{reason="\w+"} [1-9]`,
		`keiro_repair_duration_seconds_count [1-9]`, `keiro_repair_duration_seconds_sum [0.]*[1-9]`)

	check := exec.Command(promtool, "check", "metrics")
	check.Stdin = strings.NewReader(page)
	if output, err := check.CombinedOutput(); err != nil || len(output) > 0 {
		t.Errorf("promtool: %v\n%s", err, output)
	}
}

func TestMetricsAreOffUntilConfiguredAndFollowReloads(t *testing.T) {
	l := labtest.Up(t, labtest.Plan(t, "line:2"), lab.Options{})
	listen := func(address string) error {
		return l.EditConfig(t.Context(), "n1", func(c lab.Config) { c["metrics"] = map[string]any{"listen": address} })
	}
	off := func() {
		t.Helper()
		if sockets := labtest.Output(t, l, "n1", "ss", "-Hltn"); sockets != "" {
			t.Errorf("something listens:\n%s", sockets)
		}
	}
	healthy := func() {
		t.Helper()
		if body, err := scrape(t.Context(), l, "n1", "http://127.0.0.1:9647/healthz"); body != "ok\n" || err != nil {
			t.Errorf("the health check gives %q, %v", body, err)
		}
	}
	off()
	labtest.Must(t, listen("[fd00:6b::99]:9647")) // No interface has it yet.
	labtest.Must(t, listen("127.0.0.1:9647"))
	healthy()
	labtest.Must(t, listen(":9647"))
	healthy()

	var taken net.Listener
	labtest.Must(t, l.Do("n1", func() (err error) { taken, err = net.Listen("tcp", "127.0.0.1:9000"); return err }))
	if err := listen("127.0.0.1:9000"); !strings.Contains(fmt.Sprint(err), "metrics.listen: listen tcp 127.0.0.1:9000: bind: address already in use") {
		t.Errorf("a port that is taken gives %v", err)
	}
	taken.Close()
	healthy()
	labtest.Must(t, listen(""))
	off()
}

func TestFollowedEventsSayWhatChangedAndWhy(t *testing.T) {
	l := labtest.Routed(t, "line:2")
	var stream io.Reader
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	cmd, err := l.Exec(ctx, "n1", func(cmd *exec.Cmd) { stream, _ = cmd.StdoutPipe() }, "keiro", "show", "events", "--follow")
	labtest.Must(t, err)
	defer func() { cancel(); _ = cmd.Wait() }()
	lines := bufio.NewScanner(stream)
	await := func(text string) {
		t.Helper()
		for lines.Scan() {
			if strings.Contains(lines.Text(), text) {
				return
			}
		}
		t.Fatalf("the stream ended before %q", text)
	}
	await("neighbour up name=n2 interface=eth1")
	labtest.Must(t, l.Link("n1", "n2").Silence())
	await("neighbour down name=n2 interface=eth1 reason=")
}
