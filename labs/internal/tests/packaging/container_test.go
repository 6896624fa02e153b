//go:build system

package packaging

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// container is a running container.
type container struct {
	t    *testing.T
	name string
	// enter is the command that runs a program in it.
	enter []string
}

func dockerContainer(t *testing.T, name string) container {
	return container{t, name, []string{"docker", "exec", name}}
}

// start runs a container until the test ends. args is what "docker run" takes.
func start(t *testing.T, name string, args ...string) container {
	t.Helper()
	c := dockerContainer(t, name)
	t.Cleanup(func() {
		c.logIfFailed()
		_ = exec.Command("docker", "rm", "--force", name).Run()
	})
	run(t, append([]string{testenv.Program(t, "docker"), "run", "--detach", "--pull", "never", "--name", name}, args...)...)
	return c
}

func (c container) logIfFailed() {
	if c.t.Failed() {
		log, _ := exec.Command("docker", "logs", "--tail", "25", c.name).CombinedOutput()
		c.t.Logf("the log of %s ends:\n%s", c.name, log)
	}
}

// network makes a Docker network. args is what "docker network create" takes.
func network(t *testing.T, args ...string) string {
	t.Helper()
	testenv.Root(t)
	name := lab.UniqueName("keiro")
	run(t, append([]string{testenv.Program(t, "docker"), "network", "create", name}, args...)...)
	t.Cleanup(func() { run(t, "docker", "network", "rm", name) })
	return name
}

func (c container) try(script string) (string, error) {
	output, err := exec.Command(c.enter[0], slices.Concat(c.enter[1:], []string{"sh", "-ec", script})...).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s: %s: %w\n%s", c.name, script, err, output)
	}
	return string(output), err
}

// sh runs a script that must succeed.
func (c container) sh(script string) string {
	c.t.Helper()
	output, err := c.try(script)
	labtest.Must(c.t, err)
	return output
}

// until repeats a script until it succeeds.
func (c container) until(script string) (output string) {
	c.t.Helper()
	testenv.Eventually(c.t, "a script succeeds", func() (err error) {
		output, err = c.try(script)
		return err
	})
	return output
}

func (c container) show(topic string, result any) {
	c.t.Helper()
	labtest.Must(c.t, json.Unmarshal([]byte(c.until("keiro show --json "+topic)), result))
}

func (c container) pid() int {
	c.t.Helper()
	pid, err := strconv.Atoi(strings.TrimSpace(run(c.t, "docker", "inspect", "--format", "{{.State.Pid}}", c.name)))
	labtest.Must(c.t, err)
	return pid
}

// isolate checks that keiro has left eth0 alone, and then removes the default
// route, so that a packet which keiro has no route for stays in the lab.
func (c container) isolate() {
	c.t.Helper()
	neighbors := c.until("keiro show neighbors --json; ip -4 address show dev eth0 | grep -q inet; ip route del default || true")
	if strings.Contains(neighbors, "eth0") {
		c.t.Errorf("%s runs on eth0:\n%s", c.name, neighbors)
	}
}

func (c container) reach(addresses ...string) {
	c.t.Helper()
	for _, address := range addresses {
		c.until("ping -c 1 -W 1 " + address)
	}
}

// trace returns the hops to an address, once all of them answer.
func (c container) trace(address string) (hops []string) {
	c.t.Helper()
	testenv.Eventually(c.t, "a trace is whole", func() error {
		output, err := c.try("traceroute -n -q 1 -w 1 -m 6 " + address + " 2>/dev/null")
		hops = nil
		for line := range strings.Lines(output) {
			if fields := strings.Fields(line); len(fields) > 1 && fields[0] != "traceroute" {
				hops = append(hops, fields[1])
			}
		}
		if err != nil || len(hops) == 0 || hops[len(hops)-1] != address || strings.ContainsAny(output, "*!") {
			return fmt.Errorf("it is %s (%w)", output, err)
		}
		return nil
	})
	return hops
}
