package babel_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"keiro/internal/control"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// A router's name begins with what it runs.
const (
	keiro  = "keiro"
	babeld = "babeld"
	bird   = "bird"
	frr    = "frr"
)

func kindOf(node string) string { return strings.TrimRight(node, "0123456789") }

// mixed is a lab in which keiro and other implementations of Babel take part.
type mixed struct {
	*lab.Lab
	t *testing.T
	// extra holds more config for a peer: for babeld whole lines, for the others
	// those of each interface.
	extra map[string]string
	// whole holds a config to use in place of BIRD's.
	whole    map[string]string
	programs map[string][]lab.Program
}

// mix builds a lab and starts nothing. The links of BIRD and FRR get IPv4 addresses,
// as Debian's releases of them lack RFC 9229.
func mix(t *testing.T, source string, config lab.Config) *mixed {
	t.Helper()
	p := labtest.Plan(t, source, "babel")
	for i := range p.Links {
		p.Links[i].Cost = 96
	}
	m := &mixed{Lab: labtest.Up(t, p, lab.Options{Bare: true, Config: config}), t: t, extra: map[string]string{}, whole: map[string]string{}, programs: map[string][]lab.Program{}}
	for i, l := range p.Links {
		a, b := p.Nodes[l.A].Name, p.Nodes[l.B].Name
		if slices.ContainsFunc([]string{kindOf(a), kindOf(b)}, func(kind string) bool { return kind == bird || kind == frr }) {
			m.sh(a, fmt.Sprintf("ip address add 172.16.%d.1/24 dev %s", i, l.IfaceA))
			m.sh(b, fmt.Sprintf("ip address add 172.16.%d.2/24 dev %s", i, l.IfaceB))
		}
	}
	return m
}

func (m *mixed) must(err error) { m.t.Helper(); labtest.Must(m.t, err) }

func (m *mixed) sh(node, script string) string {
	m.t.Helper()
	return labtest.Output(m.t, m.Lab, node, "sh", "-c", script)
}

// until waits for each text in a script's output, or for its absence if it begins with "!".
func (m *mixed) until(node, script string, texts ...string) {
	m.t.Helper()
	testenv.Eventually(m.t, fmt.Sprintf("%q on %s shows %q", script, node, texts), func() error {
		output, _ := m.Output(m.t.Context(), node, "sh", "-c", script) // A failure is output too.
		for _, text := range texts {
			if text, absent := strings.CutPrefix(text, "!"); strings.Contains(output, text) == absent {
				return fmt.Errorf("it shows:\n%s", output)
			}
		}
		return nil
	})
}

// routed waits for every pair of the nodes, or of all. If one stays silent, it shows
// what each router knows of the two.
func (m *mixed) routed(nodes ...string) {
	m.t.Helper()
	// FRR and babeld may pass a seqno request to a router that has just died. They then
	// take every repeat for a duplicate, for 65 s, and keiro cannot always find a way round.
	patient, cancel := context.WithTimeout(m.t.Context(), 100*time.Second)
	defer cancel()
	err := m.WaitRouted(patient, nodes...)
	if err == nil {
		return
	}
	ctx, cancel := context.WithTimeout(m.t.Context(), 3*time.Second)
	defer cancel()
	if sweep, _ := m.PingAll(ctx, nodes...); len(sweep.Silent) > 0 {
		for _, end := range []string{sweep.Silent[0].From, sweep.Silent[0].To} {
			for _, node := range m.Plan.Nodes {
				if len(nodes) == 0 || slices.Contains(nodes, node.Name) {
					m.t.Logf("%s, of %s:\n%s", node.Name, end, m.routesTo(node.Name, m.Plan.Nodes[labtest.Node(m.t, m.Plan, end)].V6))
				}
			}
		}
	}
	m.t.Fatal(err)
}

// routesTo asks a router's daemon and its kernel about an address.
func (m *mixed) routesTo(node string, addr netip.Addr) string {
	files, err := m.Files(node)
	m.must(err)
	script := map[string]string{
		keiro: fmt.Sprint("keiro why ", addr),
		bird:  fmt.Sprintf("for table in routes entries; do birdc -s %s/bird.ctl show babel $table; done | grep %s/", files.Dir, addr),
		frr:   fmt.Sprintf("%s | grep %s/", m.vtysh(node, "show babel route"), addr),
	}[kindOf(node)]
	output, _ := m.Output(m.t.Context(), node, "sh", "-c", fmt.Sprintf("ip -6 route show %s; %s", addr, script)) // A failure is output too.
	return output
}

func (m *mixed) status(node string) (s control.Status) {
	m.t.Helper()
	m.must(m.Show(m.t.Context(), node, "status", &s))
	return s
}

func (m *mixed) startAll() *mixed {
	m.t.Helper()
	for _, i := range m.Plan.Routers() {
		m.start(m.Plan.Nodes[i].Name)
	}
	return m
}

// peer is a router of another implementation, while it is being set up.
type peer struct {
	*mixed
	name, dir  string
	v4, v6     netip.Addr
	interfaces []string
}

func (m *mixed) start(node string) {
	m.t.Helper()
	if kindOf(node) == keiro {
		m.must(m.Start(m.t.Context(), node))
		return
	}
	files, err := m.Files(node)
	m.must(err)
	i := labtest.Node(m.t, m.Plan, node)
	p := &peer{mixed: m, name: node, dir: files.Dir, v4: m.Plan.Nodes[i].V4, v6: m.Plan.Nodes[i].V6}
	for _, link := range m.Plan.Nodes[i].Links {
		name, _ := m.Plan.End(link, i)
		p.interfaces = append(p.interfaces, name)
	}
	map[string]func(){babeld: p.startBabeld, bird: p.startBIRD, frr: p.startFRR}[kindOf(node)]()
}

// signal sends a signal to all of a router's programs.
func (m *mixed) signal(node string, sig unix.Signal) {
	m.t.Helper()
	if kindOf(node) == keiro {
		m.must(m.Signal(node, sig))
	}
	for _, program := range m.programs[node] {
		m.must(program.Signal(sig))
	}
}

// restart crashes keiro and BIRD, which then starts from seqno 1. babeld and FRR are
// stopped, as after a crash they draw a seqno that any router may refuse for minutes.
func (m *mixed) restart(node string) {
	m.t.Helper()
	sig := unix.SIGTERM
	switch kindOf(node) {
	case keiro:
		m.must(m.Kill(m.t.Context(), node))
	case bird:
		sig = unix.SIGKILL
	}
	for _, program := range slices.Backward(m.programs[node]) {
		m.must(errors.Join(program.Signal(unix.SIGCONT), program.Signal(sig)))
		_, err := program.Wait(m.t.Context())
		m.must(err)
	}
	delete(m.programs, node)
	m.start(node)
}

func (p *peer) path(file string) string { return filepath.Join(p.dir, file) }

func (p *peer) write(file, text string) string {
	p.must(os.WriteFile(p.path(file), []byte(text), 0o600))
	return p.path(file)
}

func (p *peer) spawn(program string, args ...string) {
	started, err := p.Spawn(p.name, filepath.Base(program), append([]string{testenv.Program(p.t, program)}, args...)...)
	p.must(err)
	p.programs[p.name] = append(p.programs[p.name], started)
}

func (p *peer) startBabeld() {
	config := fmt.Sprintf(`router-id 02:00:00:00:00:00:00:%02x
link-detect true
smoothing-half-life 0
default type wired hello-interval 0.3 v4-via-v6 true
%s
redistribute local ip %s/32 allow
redistribute local ip %s/128 allow
redistribute local deny
redistribute deny
`, p.v4.As4()[3], p.extra[p.name], p.v4, p.v6)
	p.spawn("babeld", append([]string{"-c", p.write("babeld.conf", config), "-S", p.path("babeld.state"), "-I", "", "-g", p.path("babeld.sock")}, p.interfaces...)...)
}

func (p *peer) startBIRD() {
	config := fmt.Sprintf(`log stderr all;
router id %s;
protocol device {}
protocol direct { ipv4; ipv6; interface "lo"; }
protocol kernel { ipv4 { export where source = RTS_BABEL; }; }
protocol kernel { ipv6 { export where source = RTS_BABEL; }; }
protocol babel {
  ipv4 { export where source ~ [RTS_BABEL, RTS_DEVICE]; };
  ipv6 { export where source ~ [RTS_BABEL, RTS_DEVICE]; };
  interface "eth*" { type wired; hello interval 300 ms; check link yes; %s };
}
`, p.v4, p.extra[p.name])
	p.spawn("bird", "-f", "-c", p.write("bird.conf", cmp.Or(p.whole[p.name], config)), "-s", p.path("bird.ctl"))
}

// FRR's timers are up to half a second late, so it cannot keep hellos below one.
func (p *peer) startFRR() {
	var config string
	commands := []string{"enable", "configure", "router babel", "babel smoothing-half-life 0", "redistribute ipv4 connected", "redistribute ipv6 connected"}
	for _, name := range p.interfaces {
		config += fmt.Sprintf("interface %s\n babel wired\n babel hello-interval 1000\n babel update-interval 4000\n%s\n", name, p.extra[p.name])
		commands = append(commands, "network "+name)
	}
	// No flag keeps FRR out of these folders, so this node has its own in their place.
	p.sh(p.name, fmt.Sprintf(`rm -f %[1]s/*.vty; for dir in /var/run/frr /var/lib/frr /var/tmp; do [ ! -d $dir ] || mount --no-mtab --bind %[1]s $dir; done`, p.dir))
	for _, daemon := range [][2]string{{"zebra", ""}, {"babeld", config}} {
		name := daemon[0]
		p.spawn("/usr/lib/frr/"+name, "--user", "root", "--group", "frrvty", "--vty_port", "0", "--limit-fds", "4096", "--log", "stdout",
			"--config_file", p.write(name+".conf", daemon[1]), "--pid_file", p.path(name+".pid"), "--socket", p.path("zserv.api"), "--vty_socket", p.dir)
		p.until(p.name, "ls "+p.dir, name+".vty")
	}
	// FRR 8.4 takes an interface down again if it is named before zebra has reported
	// it, and sleeps through its first hellos if it is named after "router babel" has
	// taken effect. So both come late, and in one write.
	last := p.interfaces[len(p.interfaces)-1]
	p.until(p.name, p.vtysh(p.name, "show babel interface "+last), last+" is up")
	conn, err := net.Dial("unix", p.path("babeld.vty"))
	p.must(err)
	p.t.Cleanup(func() { conn.Close() })
	_, err = conn.Write([]byte(strings.Join(append(commands, "end", ""), "\x00")))
	p.must(err)
}

// vtysh returns the script that asks a router's FRR.
func (m *mixed) vtysh(node, command string) string {
	files, err := m.Files(node)
	m.must(err)
	return fmt.Sprintf("vtysh --vty_socket %s -c '%s'", files.Dir, command)
}

// set changes top-level keys of a keiro's config, each given as KEY=YAML.
func (m *mixed) set(node string, settings ...string) {
	m.t.Helper()
	m.must(m.EditConfig(m.t.Context(), node, func(c lab.Config) {
		for _, setting := range settings {
			m.must(c.Set(setting))
		}
	}))
}

func contained(in string) func(string) bool {
	return func(text string) bool { return strings.Contains(in, text) }
}
