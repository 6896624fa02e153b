package watch_test

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/labtest"
	"keiro/proto"
)

// save returns a file in the state that "nft list ruleset" leaves it.
func (r *rig) save() string {
	testenv.Program(r.t, "nft")
	file := filepath.Join(r.t.TempDir(), "nftables.conf")
	text := "flush ruleset\n" + labtest.Output(r.t, r.Lab, "r", "nft", "list", "ruleset")
	labtest.Must(r.t, os.WriteFile(file, []byte(text), 0o644))
	return file
}

// At boot, neither the catcher nor a tunnel to a neighbour is there yet.
func TestASavedFirewallLoadsWhereNoInterfaceExists(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "nft")
	r := newRig(t)
	r.config.Catcher = r.config.Neighbors[1].Interface
	r.open().awaitSeen(r.socket("a", ip("10.1.0.1")), proto.Seen{Src: ip("10.1.0.1"), Dst: ip("10.2.0.7"), In: 1})
	r.shell("r", "nft 'add table inet own; add chain inet own input { type filter hook input priority 0; }; add rule inet own input tcp dport 23 drop'")
	r.shell("b", "ip link del eth1; nft -f "+r.save()+"; nft list ruleset | grep -q 'dport 23'")
}

func TestAnOlderCopyOfTheTableIsReplaced(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	current := r.config
	r.config.Networks = []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
	older := r.open().save()
	r.watcher.Configure(current)
	conn, flow := r.socket("a", ip("10.1.0.1")), proto.Seen{Src: ip("10.1.0.1"), Dst: ip("10.2.0.7"), In: 1}
	r.awaitSeen(conn, flow)
	r.shell("r", "nft -f "+older)
	r.watcher.Drain(r)
	r.seen = nil
	r.awaitSeen(conn, flow)
}

// The copy is aged, as if it had been loaded nearly a minute ago.
func TestATableWithoutItsDaemonStopsTrapping(t *testing.T) {
	t.Parallel()
	r := newRig(t).open()
	saved := r.save()
	r.close()
	r.shell("r", "sed -Ei 's/expires [0-9hms]+/expires 500ms/g' "+saved+"; nft -f "+saved)
	r.shell("a", "nft 'add table ip t; add chain ip t c { type filter hook prerouting priority 0; }; add rule ip t c ip daddr 10.3.0.1 counter'")
	conn := r.socket("a", ip("10.1.0.1"))
	testenv.Eventually(t, "packets may turn back at r", func() error {
		if send(conn, ip("10.3.0.1")); strings.Contains(labtest.Output(t, r.Lab, "a", "nft", "list", "ruleset"), "packets 0 ") {
			return errors.New("none came back")
		}
		return nil
	})
}

func TestTheLeaseIsRenewed(t *testing.T) {
	t.Parallel()
	r := newRig(t).open()
	saved := r.save()
	r.shell("r", "sed -Ei 's/expires [0-9hms]+/expires 25s/g' "+saved+"; nft -f "+saved+"; nft add chain inet keiro witness")
	testenv.Eventually(t, "the same table has a new lease", func() error {
		if text := labtest.Output(t, r.Lab, "r", "nft", "list", "ruleset"); !strings.Contains(text, "expires 5") || !strings.Contains(text, "witness") {
			return errors.New(text)
		}
		return nil
	})
}
