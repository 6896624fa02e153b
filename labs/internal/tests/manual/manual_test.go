//go:build system

// Package manual_test types the commands of the tutorial, the README and the
// protocols' pages, as a reader would.
package manual_test

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// command is one that a page shows, with the lines that it shows below.
type command struct {
	// machine is the name before the prompt, if there is one.
	machine, line string
	shown         []string
}

var (
	block  = regexp.MustCompile("(?ms)^```(sh|console)\n(.*?)^```")
	prompt = regexp.MustCompile(`^(\w*)\$ (.*)`)
	// varying matches times, the blanks that pad a column, and a tree label, in which
	// either of two equal branches may be the main line.
	varying = regexp.MustCompile(`\d\d:\d\d:\d\d\.\d+|[0-9a-f]{8}:[\d/:]*|[\d.]+ ?m?s\b| +`)
	// onlyLooks matches the commands that may be typed again until the network has settled.
	onlyLooks = regexp.MustCompile(`\b(why|show|logs|trace|traceroute|ping)\b`)
)

func commands(t *testing.T, page string) (all []command) {
	text, err := os.ReadFile(filepath.Join(testenv.Module(t), page))
	labtest.Must(t, err)
	for _, match := range block.FindAllStringSubmatch(string(text), -1) {
		for line := range strings.SplitSeq(strings.TrimSpace(match[2]), "\n") {
			if match[1] == "sh" {
				line = "$ " + line
			}
			if typed := prompt.FindStringSubmatch(line); typed != nil {
				line = strings.NewReplacer("sudo ", "", "go run ./cmd/keiro", "keiro").Replace(typed[2])
				all = append(all, command{machine: typed[1], line: line})
			} else if line != "..." {
				all[len(all)-1].shown = append(all[len(all)-1].shown, line)
			}
		}
	}
	return all
}

// check runs a command, which must succeed and print what the page shows.
func (c command) check(t *testing.T, run func() (string, error)) {
	t.Helper()
	try := func() error {
		output, err := run()
		for _, line := range c.shown {
			if err == nil && !strings.Contains(varying.ReplaceAllString(output, ""), varying.ReplaceAllString(line, "")) {
				err = fmt.Errorf("it does not print %q", line)
			}
		}
		if err != nil {
			return fmt.Errorf("%s: %w\n%s", c.line, err, output)
		}
		return nil
	}
	if onlyLooks.MatchString(c.line) {
		testenv.Eventually(t, "the command works", try)
	} else {
		labtest.Must(t, try())
	}
}

// shell returns a way to type commands in an empty folder, with labs of their own.
func shell(t *testing.T) func(line string) *exec.Cmd {
	testenv.Root(t)
	bin, dir := t.TempDir(), t.TempDir()
	labs, err := os.MkdirTemp("", "labs") // The path of a socket must be short.
	labtest.Must(t, err)
	labtest.Must(t, os.Symlink(testenv.Binary(t), filepath.Join(bin, "keiro")))
	typed := func(line string) *exec.Cmd {
		cmd := exec.Command("sh", "-c", "exec "+line)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "PATH="+bin+":"+os.Getenv("PATH"), lab.RootVariable+"="+labs)
		return cmd
	}
	t.Cleanup(func() {
		_ = typed("keiro lab down --all").Run()
		os.RemoveAll(labs)
	})
	return typed
}

func outputOf(typed func(string) *exec.Cmd, line string) func() (string, error) {
	return func() (string, error) {
		output, err := typed(line).CombinedOutput()
		return string(output), err
	}
}

func TestTheTutorial(t *testing.T) {
	for _, program := range []string{"ip", "ping", "traceroute"} {
		testenv.Program(t, program)
	}
	typed, all := shell(t), commands(t, "docs/tutorial.md")
	// Two namespaces on one cable stand for the two machines.
	machines := labtest.Bare(t, "a b;")
	for _, c := range all {
		switch {
		case c.machine == "":
			if !strings.HasPrefix(c.line, "keiro lab ") {
				t.Fatalf("%q would run outside a lab", c.line)
			}
			c.check(t, outputOf(typed, c.line))
		case strings.HasPrefix(c.line, "keiro run"):
			_, err := machines.Spawn(c.machine, "typed", "sh", "-c", "exec "+c.line)
			labtest.Must(t, err)
		default:
			c.check(t, func() (string, error) { return machines.Output(t.Context(), c.machine, "sh", "-c", "exec "+c.line) })
		}
	}
	if len(all) < 20 {
		t.Errorf("found only %d commands", len(all))
	}
}

func TestTheProtocolsExamples(t *testing.T) {
	for _, page := range []string{"spt", "circuit", "compact"} {
		t.Run(page, func(t *testing.T) {
			typed, all := shell(t), commands(t, "docs/"+page+".md")
			for _, c := range all {
				if !strings.HasPrefix(c.line, "keiro lab ") && !strings.HasPrefix(c.line, "printf ") {
					t.Fatalf("%q would run outside a lab", c.line)
				}
				c.check(t, outputOf(typed, c.line))
			}
			if len(all) < 4 {
				t.Errorf("found only %d commands", len(all))
			}
		})
	}
}

func TestTheREADME(t *testing.T) {
	typed, ran := shell(t), 0
	for _, c := range commands(t, "README.md") {
		switch {
		case strings.HasPrefix(c.line, "keiro lab view"):
			serves(t, typed(c.line))
		case strings.HasPrefix(c.line, "keiro lab compare"):
			// All contenders and measures take many minutes.
			c.line, _, _ = strings.Cut(c.line, "#")
			c.check(t, outputOf(typed, c.line+" --contender spt --measure carrier --trials 1"))
		case strings.HasPrefix(c.line, "keiro lab "):
			c.check(t, outputOf(typed, c.line))
		default:
			continue
		}
		ran++
	}
	if ran < 3 {
		t.Errorf("found only %d lab commands", ran)
	}
}

// serves waits for a page's address, and presses Ctrl-C.
func serves(t *testing.T, cmd *exec.Cmd) {
	out, err := cmd.StdoutPipe()
	labtest.Must(t, err)
	cmd.Stderr = os.Stderr
	labtest.Must(t, cmd.Start())
	served := false
	for lines := bufio.NewScanner(out); lines.Scan(); {
		if strings.Contains(lines.Text(), "http://127.0.0.1:") && !served {
			served = true
			labtest.Must(t, cmd.Process.Signal(os.Interrupt))
		}
	}
	if err := cmd.Wait(); err != nil || !served {
		t.Errorf("%v: %v; it printed an address: %v", cmd.Args, err, served)
	}
}
