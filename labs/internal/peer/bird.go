package peer

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"strings"
)

// BIRD is version 2 or later.
var BIRD = Launcher{
	Name: "bird", ConfigFile: "bird.conf", Origin: "bird",
	Shadows: []string{"/run/bird"}, // where birdc looks for the socket
	Client:  func(dir string) []string { return []string{"birdc", "-s", filepath.Join(dir, "bird.ctl")} },
	Steps: func(dir, _ string) ([]Step, error) {
		path, err := Locate("bird")
		return []Step{{Name: "bird", Args: []string{path, "-f", "-c", filepath.Join(dir, "bird.conf"), "-s", filepath.Join(dir, "bird.ctl")}}}, err
	},
	Config: birdConfig,
}

func birdConfig(s Site) string {
	var b strings.Builder
	fmt.Fprintf(&b, "log stderr all;\nrouter id %s;\nprotocol device {}\n", s.ID)
	for _, family := range []string{"ipv4", "ipv6"} {
		birdKernel(&b, s, family)
	}
	if !s.Babel {
		birdOSPF(&b, s, "v2", "ipv4")
		birdOSPF(&b, s, "v3", "ipv6")
		return b.String()
	}
	fmt.Fprintf(&b, "protocol direct {\n  ipv4 { import where %s; };\n  ipv6 { import where %s; };\n}\n", birdSet(s.Own, "ipv4"), birdSet(s.Own, "ipv6"))
	b.WriteString("protocol babel {\n  randomize router id yes;\n  ipv4 { export all; };\n  ipv6 { export all; };\n")
	for _, p := range s.active() {
		fmt.Fprintf(&b, "  interface %q { type wired; rxcost %d; hello interval 1 s; };\n", p.Name, p.Cost)
	}
	return b.String() + "}\n"
}

// birdSet is a condition that holds for some prefixes of a family.
func birdSet(prefixes []netip.Prefix, family string) string {
	var texts []string
	for _, prefix := range ofFamily(prefixes, family == "ipv6") {
		texts = append(texts, prefix.String())
	}
	if len(texts) == 0 {
		return "false"
	}
	return "net ~ [" + strings.Join(texts, ", ") + "]"
}

func birdKernel(b *strings.Builder, s Site, family string) {
	b.WriteString("protocol kernel {\n  merge paths on;\n")
	learned := "none"
	if len(s.Beyond) > 0 {
		b.WriteString("  learn;\n  scan time 2;\n")
		learned = fmt.Sprintf("where krt_source = %d && %s", kernelProtocol, birdSet(s.Beyond, family))
	}
	fmt.Fprintf(b, "  %s {\n    import %s;\n    export where source != RTS_DEVICE && !(%s);\n  };\n}\n", family, learned, birdSet(s.Own, family))
}

func birdOSPF(b *strings.Builder, s Site, version, family string) {
	fmt.Fprintf(b, "protocol ospf %s {\n", version)
	if len(s.Beyond) > 0 {
		fmt.Fprintf(b, "  %s {\n    import where !(%s);\n    export where source = RTS_INHERIT;\n  };\n", family, birdSet(s.Beyond, family))
	}
	b.WriteString("  area 0 {\n")
	for _, prefix := range ofFamily(s.Own, family == "ipv6") {
		fmt.Fprintf(b, "    stubnet %s;\n", prefix)
	}
	for _, p := range s.active() {
		kind := "ptp"
		if p.LAN {
			kind = "broadcast"
		}
		fmt.Fprintf(b, "    interface %q { type %s; cost %d; hello 1; dead 4; wait 2; retransmit 2; };\n", p.Name, kind, p.Cost)
	}
	b.WriteString("  };\n}\n")
}
