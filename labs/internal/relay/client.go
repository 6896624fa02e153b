package relay

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"

	"keiro/labs/internal/keeper"
)

const (
	processName = "keiro-relay"
	// home is the number of the node that the relay runs in, which has no links.
	home = -1
	// version changes when a relay and a client would misunderstand each other.
	version  = 1
	patience = 30 * time.Second
)

// End is one end of a link, whose frames are diverted to a sink.
type End struct {
	// Node is the keeper's number for the node. Interface and Sink are indexes in it.
	Node, Interface, Sink int
}

// Link is a link for the relay to carry. Each frame is held for Delay, give or
// take up to Jitter.
type Link struct {
	ID            int
	Ends          [2]End
	Delay, Jitter time.Duration
}

// A connection carries one request, and a reply.
type request struct {
	Version int
	Link    *Link
}

type reply struct {
	Error string
	Stats Stats
}

// Relay is the way to the relay of a keeper's lab.
type Relay struct{ keeper.Keeper }

func socketPath(dir string) string { return filepath.Join(dir, "relay.sock") }

func (r Relay) log() string { return filepath.Join(r.Dir, "relay.log") }

// Start starts the relay, and returns when it answers.
func (r Relay) Start() error {
	self, err := os.Executable()
	if err == nil {
		err = r.Create(home, processName)
	}
	if err == nil {
		_, err = r.Spawn(home, keeper.Program{Name: processName, Path: self, Args: []string{processName, r.Dir}, Dir: "/", Log: r.log()})
	}
	if err != nil {
		return fmt.Errorf("starting the relay that delays frames: %w", err)
	}
	for deadline := time.Now().Add(patience); ; time.Sleep(2 * time.Millisecond) {
		if _, err = r.Stats(); err == nil || r.Check() != nil || time.Now().After(deadline) {
			return err
		}
	}
}

// Program is the relay's process.
func (r Relay) Program() keeper.Process { return r.Process(home, processName) }

// Check returns an error if the relay has ended.
func (r Relay) Check() error {
	pid, exit, err := r.Program().State()
	if err != nil || pid != 0 {
		return err
	}
	log, _ := os.ReadFile(r.log())
	return fmt.Errorf("the relay that delays frames is not running (%v), so delayed links carry nothing; take the lab down and bring it up again\n%.500s", exit, log)
}

// Set has the relay carry a link, or changes its delay.
func (r Relay) Set(link Link) error {
	_, err := r.call(&link)
	return err
}

// Stats returns the relay's totals since it started.
func (r Relay) Stats() (Stats, error) { return r.call(nil) }

func (r Relay) call(link *Link) (Stats, error) {
	var answer reply
	conn, err := net.Dial("unix", socketPath(r.Dir))
	if err == nil {
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(patience))
		err = errors.Join(json.NewEncoder(conn).Encode(request{version, link}), json.NewDecoder(conn).Decode(&answer))
	}
	if err == nil && answer.Error != "" {
		err = errors.New(answer.Error)
	}
	if err == nil {
		return answer.Stats, nil
	}
	if ended := r.Check(); ended != nil {
		return Stats{}, ended
	}
	return Stats{}, fmt.Errorf("the relay that delays frames: %w", err)
}
