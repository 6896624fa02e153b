package peer

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"keiro/fib"
)

// FRR takes one frr.conf, and runs the daemons that it calls for.
var FRR = Launcher{
	Name: "frr", ConfigFile: "frr.conf", Origin: "ospf",
	// zebra reads a kernel route's distance from the top byte of its metric. OSPF's is 110.
	KeiroMetric: 120<<24 + fib.Metric,
	// They hold its sockets for vtysh, its restart state and its crash logs.
	Shadows: []string{"/var/run/frr", "/var/lib/frr", "/var/tmp"},
	Client:  func(dir string) []string { return []string{"vtysh", "--vty_socket", dir} },
	Steps:   frrSteps, Config: frrConfig,
}

// frrDaemons holds each daemon after zebra, and the line that calls for it.
var frrDaemons = [][2]string{
	{"bfdd", `(.* )?bfd\b`}, {"staticd", `ip(v6)? route `}, {"ospfd", `router ospf\b`}, {"ospf6d", `router ospf6\b`},
	{"bgpd", `router bgp\b`}, {"isisd", `router isis\b`}, {"ripd", `router rip\b`}, {"ripngd", `router ripng\b`},
	{"babeld", `router babel\b`}, {"eigrpd", `router eigrp\b`}, {"fabricd", `router openfabric\b`},
}

// FRRDaemon starts one of FRR's daemons with a config file of its own, once the
// daemon before it listens. One that finds no zebra tries again only a second later.
func FRRDaemon(dir, daemon, configFile, after string) (Step, error) {
	zebra, err := Locate("zebra")
	if err != nil {
		return Step{}, err
	}
	// They lie together, and FRR's babeld is not the one in PATH.
	path, err := exec.LookPath(filepath.Join(filepath.Dir(zebra), daemon))
	if err != nil {
		return Step{}, missing(daemon, "frr")
	}
	// FRR insists on a user in its vty group, and only root may enter a lab's
	// folder. Port 0 keeps it from listening on TCP.
	step := Step{Name: daemon, Args: []string{
		path, "--user", "root", "--group", "frrvty", "--vty_port", "0", "--limit-fds", "4096", "--log", "stdout",
		"--config_file", configFile, "--pid_file", filepath.Join(dir, daemon+".pid"),
		"--socket", filepath.Join(dir, "zserv.api"), "--vty_socket", dir,
	}}
	if daemon == "bfdd" {
		step.Args = append(step.Args, "--bfdctl", filepath.Join(dir, "bfdd.sock"))
	}
	if after != "" {
		step.Awaits = []string{after + ".vty"}
	}
	return step, nil
}

// frrSteps starts the daemons empty, and has vtysh share the config out among them.
func frrSteps(dir, config string) (steps []Step, err error) {
	wanted := []string{"zebra"}
	for _, d := range frrDaemons {
		if regexp.MustCompile(`(?m)^[ \t]*` + d[1]).MatchString(config) {
			wanted = append(wanted, d[0])
		}
	}
	load, after := Step{Name: "vtysh", Once: true}, ""
	for _, daemon := range wanted {
		step, err := FRRDaemon(dir, daemon, "/dev/null", after)
		if err != nil {
			return nil, err
		}
		steps, load.Awaits, after = append(steps, step), append(load.Awaits, daemon+".vty"), "zebra"
	}
	vtysh, err := Locate("vtysh")
	load.Args = []string{vtysh, "--vty_socket", dir, "--config_dir", dir, "--inputfile", filepath.Join(dir, "frr.conf")}
	return append(steps, load), err
}

func frrConfig(s Site) string {
	var b strings.Builder
	if s.Babel {
		b.WriteString("router babel\n babel smoothing-half-life 0\n redistribute ipv4 connected\n redistribute ipv6 connected\n")
		for _, p := range s.active() {
			fmt.Fprintf(&b, " network %s\n", p.Name)
		}
		b.WriteString("exit\n")
		for _, p := range s.active() {
			fmt.Fprintf(&b, "interface %s\n babel wired\n babel hello-interval 1000\n babel update-interval 4000\n babel rxcost %d\n", p.Name, p.Cost)
		}
		return b.String()
	}
	frrOSPF(&b, s, "ip", "ospf", "0")
	frrOSPF(&b, s, "ipv6", "ospf6", "0.0.0.0")
	return b.String()
}

func frrOSPF(b *strings.Builder, s Site, ip, ospf, area string) {
	beyond := ofFamily(s.Beyond, ip == "ipv6")
	for _, prefix := range beyond {
		fmt.Fprintf(b, "%s prefix-list keiro permit %s\n", ip, prefix)
	}
	if len(beyond) > 0 {
		fmt.Fprintf(b, "route-map keiro-%[1]s permit 1\n match %[1]s address prefix-list keiro\n", ip)
		fmt.Fprintf(b, "route-map other-%[1]s deny 1\n match %[1]s address prefix-list keiro\nroute-map other-%[1]s permit 2\n", ip)
		fmt.Fprintf(b, "%[1]s protocol %[2]s route-map other-%[1]s\n", ip, ospf)
	}
	fmt.Fprintf(b, "router %[1]s\n %[1]s router-id %[2]s\n", ospf, s.ID)
	if ospf == "ospf" {
		b.WriteString(" timers throttle lsa all 0\n")
	}
	b.WriteString(" timers lsa min-arrival 0\n")
	if len(beyond) > 0 {
		fmt.Fprintf(b, " redistribute kernel route-map keiro-%s\n", ip)
	}
	b.WriteString("exit\n")
	for _, p := range append([]Port{{Name: "lo", Passive: true}}, s.Ports...) {
		settings := []string{"passive"}
		if !p.Passive {
			settings = []string{fmt.Sprint("cost ", p.Cost), "hello-interval 1", "dead-interval 4", "retransmit-interval 2"}
			if !p.LAN {
				settings = append(settings, "network point-to-point")
			}
		}
		fmt.Fprintf(b, "interface %s\n", p.Name)
		for _, setting := range append(settings, "area "+area) {
			fmt.Fprintf(b, " %s %s %s\n", ip, ospf, setting)
		}
	}
}
