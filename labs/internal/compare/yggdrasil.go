package compare

import (
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"keiro/internal/lazy"
)

var yggdrasil = contender{
	name: "yggdrasil", needs: []string{"yggdrasil"}, versionFlag: "-version",
	tuning: "Link-local peering and its default MTU of 65535. It has no liveness timers or link costs to set, " +
		"routes IPv6 addresses of its own, and encrypts all traffic.",
	prepare: prepareYggdrasil, whole: yggdrasilWhole, tick: time.Second, rejoin: 5 * time.Second,
}

func prepareYggdrasil(ctx context.Context, a *arena, n *node) error {
	// Keys decide the shape of its tree, so they follow from the seed.
	seed := sha256.Sum256(fmt.Appendf(nil, "%d %s", a.options.Seed, n.name))
	key := ed25519.NewKeyFromSeed(seed[:])
	config, err := json.MarshalIndent(map[string]any{
		"PrivateKey":          hex.EncodeToString(key),
		"PublicKey":           hex.EncodeToString(key[ed25519.SeedSize:]),
		"AdminListen":         "unix://" + n.path("yggdrasil.sock"),
		"MulticastInterfaces": []any{map[string]any{"Regex": "^eth", "Beacon": true, "Listen": true}},
		"IfName":              "ygg0",
	}, "", "  ")
	if err != nil {
		return err
	}
	if err := n.write("yggdrasil.conf", string(config)+"\n"); err != nil {
		return err
	}
	command := []string{a.paths["yggdrasil"], "-useconffile", n.path("yggdrasil.conf")}
	n.run("yggdrasil", command...)
	address, err := a.lab.Output(ctx, n.name, append(command, "-address")...)
	if err != nil {
		return err
	}
	n.addr, err = netip.ParseAddr(strings.TrimSpace(address))
	return err
}

var (
	yggdrasilAnswer = lazy.Regexp(`\n}\n`)
	yggdrasilPeer   = lazy.Regexp(`"remote": "[^"]*?\[([^]]+)]`)
)

// yggdrasilWhole counts addresses, since two neighbours may each call the other.
func yggdrasilWhole(ctx context.Context, n *node) error {
	answer, err := n.ask(ctx, "yggdrasil.sock", `{"request": "getPeers"}`+"\n", yggdrasilAnswer())
	if err != nil {
		return err
	}
	remotes := map[string]bool{}
	for _, match := range yggdrasilPeer().FindAllStringSubmatch(answer, -1) {
		remotes[match[1]] = true
	}
	return enough("peerings", len(remotes), n.neighbours)
}
