package peer

import (
	"fmt"
	"path/filepath"
	"strings"
)

// Babeld is the reference implementation of Babel, and speaks nothing else.
var Babeld = Launcher{
	Name: "babeld", ConfigFile: "babeld.conf", Origin: "babel",
	Steps: func(dir, _ string) ([]Step, error) {
		path, err := Locate("babeld")
		in := func(file string) string { return filepath.Join(dir, file) }
		return []Step{{Name: "babeld", Args: []string{path, "-c", in("babeld.conf"), "-S", in("babeld.state"), "-I", "", "-g", in("babeld.sock")}}}, err
	},
	Config: babeldConfig,
}

func babeldConfig(s Site) string {
	var b strings.Builder
	// With smoothing, a better route that comes second is passed over for most of a minute.
	b.WriteString("link-detect true\nrandom-id true\nsmoothing-half-life 0\ndefault type wired hello-interval 1\n")
	for _, p := range s.active() {
		fmt.Fprintf(&b, "interface %s rxcost %d\n", p.Name, p.Cost)
	}
	if len(s.active()) == 0 {
		b.WriteString("interface none\n") // it needs one to wait for
	}
	for _, prefix := range s.Own {
		if prefix.IsSingleIP() {
			fmt.Fprintf(&b, "redistribute local ip %s allow\n", prefix)
		} else {
			fmt.Fprintf(&b, "redistribute ip %s eq %d allow\n", prefix, prefix.Bits())
		}
	}
	for _, prefix := range s.Beyond {
		fmt.Fprintf(&b, "redistribute ip %[1]s eq %[2]d proto %[3]d allow\nin ip %[1]s eq %[2]d deny\n", prefix, prefix.Bits(), kernelProtocol)
	}
	return b.String() + "redistribute local deny\nredistribute deny\n"
}
