package export

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"keiro/internal/lazy"
)

// maxName leaves room for a serial number in a host name.
const maxName = 48

var (
	// Docker takes no other characters in a container's name.
	validName = lazy.Regexp(`^[A-Za-z0-9][A-Za-z0-9_.-]*$`)
	unsafeRun = lazy.Regexp(`[^A-Za-z0-9_.]+`)
	validHost = lazy.Regexp(`^([A-Za-z0-9][A-Za-z0-9_-]*\.)*[A-Za-z0-9_-]*[A-Za-z][A-Za-z0-9_-]*\.?$`)

	// reserved holds the words that mean something else in a link's endpoint.
	reserved = []string{"host", "mgmt-net", "macvlan", "vxlan", "vxlan-stitch", "dummy"}
)

// CheckName checks a lab's name.
func CheckName(name string) error {
	if !validName().MatchString(name) {
		return fmt.Errorf("%q cannot name containers: use ASCII letters, digits, '.', '_' and '-', starting with a letter or digit", name)
	}
	return nil
}

// CheckHosts checks the machines of a split lab.
func CheckHosts(hosts []string) error {
	if len(hosts) == 1 {
		return errors.New("a split takes at least two hosts; for one, leave them out")
	}
	seen := map[string]bool{}
	var first netip.Addr
	for _, host := range hosts {
		key := strings.ToLower(host)
		switch addr, err := netip.ParseAddr(host); {
		case err != nil && !validHost().MatchString(host):
			return fmt.Errorf("%q is neither an IP address nor a host name", host)
		case err != nil:
		case !addr.IsGlobalUnicast() || addr.Zone() != "":
			return fmt.Errorf("other hosts cannot send to %s; give the address that they reach it by", host)
		case first.IsValid() && first.Is4() != addr.Is4():
			return fmt.Errorf("no tunnel can join %s to %s; give all hosts by IPv4 or all by IPv6", first, addr)
		default:
			first, key = addr, addr.String()
		}
		if seen[key] {
			return fmt.Errorf("the host %s is given twice", host)
		}
		seen[key] = true
	}
	return nil
}

// safeName drops accents, and joins with hyphens what is then fit for a name.
func safeName(text, fallback string) string {
	if len(text) <= maxName && validName().MatchString(text) {
		return text
	}
	text = strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return r
	}, norm.NFKD.String(text))
	text = strings.TrimLeft(unsafeRun().ReplaceAllString(text, "-"), "-_.")
	return cmp.Or(strings.TrimRight(text[:min(len(text), maxName)], "-_."), fallback)
}

// nameRouters gives the routers and hosts names for their containers. These are host names
// too, so they differ in more than case.
func (e *exporter) nameRouters() {
	e.names = make([]string, len(e.plan.Nodes))
	taken, serials := map[string]bool{}, map[string]int{}
	for _, word := range reserved {
		taken[word] = true
	}
	renamed, example := 0, ""
	// A name that is fit as it is has the first claim.
	for _, fit := range []bool{true, false} {
		for i, n := range e.plan.Nodes {
			own := n.Name
			base := safeName(own, "node")
			if n.LAN || e.names[i] != "" || fit && (base != own || taken[strings.ToLower(own)]) {
				continue
			}
			name := base
			for taken[strings.ToLower(name)] {
				serials[base]++
				name = fmt.Sprintf("%s-%d", base, serials[base]+1)
			}
			if e.names[i], taken[strings.ToLower(name)] = name, true; name != own {
				renamed++
				example = cmp.Or(example, fmt.Sprintf("%q is %s", own, name))
			}
		}
	}
	if renamed > 0 {
		e.note("names that containerlab cannot take were changed (%d in all): %s", renamed, example)
	}
}
