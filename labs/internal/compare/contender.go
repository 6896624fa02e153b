package compare

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"net"
	"os/exec"
	"regexp"
	"slices"
	"time"

	"keiro/internal/catalog"
	"keiro/internal/lazy"
	"keiro/labs/internal/peer"
	"keiro/proto"
)

// contender is a protocol of keiro's, or a peer daemon.
type contender struct {
	name string
	// protocol is empty for a peer.
	protocol string
	// needs lists a peer's programs. The first tells its version if given versionFlag.
	needs       []string
	versionFlag string
	// tuning tells a reader of the result how it was set up.
	tuning string
	// limit names the faults that it cannot repair when set up so.
	limit string
	// prepare writes a router's files and lists its programs.
	prepare func(context.Context, *arena, *node) error
	// whole returns nil if all of a router's adjacencies are up and watched.
	whole func(context.Context, *node) error
	// recost gives a running router the cost that a port now has. It is nil if
	// that cannot be done without taking the link down.
	recost func(context.Context, *arena, *node, port) error
	// rejoin is about how long an adjacency takes to come back, for the forecast.
	rejoin time.Duration
	// tick is the period of a timer that delays repairs, if it has one beside
	// liveness. A fault falls at a random phase of it.
	tick time.Duration
	// rest is how long after one change a router holds back the news of the next.
	rest time.Duration
}

var peers = []*contender{&frr, &bird, &babeld, &yggdrasil}

// Contenders lists keiro's own protocols, the peers, installed or not, and then the
// standard protocols, so that scripts find each earlier contender in its place.
func Contenders() []string {
	var names, standard []string
	for _, def := range slices.SortedFunc(slices.Values(catalog.All()), func(a, b *proto.Definition) int { return cmp.Compare(a.Number, b.Number) }) {
		if def.Wire == nil {
			names = append(names, def.Name)
		} else {
			standard = append(standard, def.Name)
		}
	}
	for _, c := range peers {
		names = append(names, c.name)
	}
	return append(names, standard...)
}

func findContender(name string) *contender {
	if i := slices.IndexFunc(peers, func(c *contender) bool { return c.name == name }); i >= 0 {
		return peers[i]
	}
	return keiro(name)
}

// locate returns the paths of a peer's programs, by name.
func (c *contender) locate() (map[string]string, error) {
	paths := map[string]string{}
	for _, name := range c.needs {
		path, err := peer.Locate(name)
		if err != nil {
			return nil, err
		}
		paths[name] = path
	}
	return paths, nil
}

var versionNumber = lazy.Regexp(`\d+(\.\d+)+`)

// version asks a peer's program, in a node like every other run of it.
func (a *arena) version(ctx context.Context) string {
	if len(a.contender.needs) == 0 {
		return ""
	}
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	var output bytes.Buffer
	cmd, err := a.lab.Exec(ctx, a.routers[0].name, func(cmd *exec.Cmd) {
		cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &output, &output, time.Second
	}, a.paths[a.contender.needs[0]], a.contender.versionFlag)
	if err != nil || cmd.Wait() != nil {
		return ""
	}
	return versionNumber().FindString(output.String())
}

// ask sends a request to a socket in the node's folder, and returns the answer
// once it matches end.
func (n *node) ask(ctx context.Context, socket, request string, end *regexp.Regexp) (string, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", n.path(socket))
	if err != nil {
		return "", err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if _, err := conn.Write([]byte(request)); err != nil {
		return "", err
	}
	var answer []byte
	for chunk := make([]byte, 64<<10); !end.Match(answer); {
		size, err := conn.Read(chunk)
		if err != nil {
			return "", fmt.Errorf("reading from %s: %w", socket, err)
		}
		answer = append(answer, chunk[:size]...)
	}
	return string(answer), nil
}

// expect fails unless an answer has a match for each of want things.
func expect(what string, want int, item *regexp.Regexp, answer string) error {
	return enough(what, len(item.FindAllString(answer, -1)), want)
}

func enough(what string, have, want int) error {
	if have < want {
		return fmt.Errorf("%d of %d %s are up", have, want, what)
	}
	return nil
}
