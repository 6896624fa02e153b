// Package cli is keiro's command line: flags, printing and exit codes. It is a
// package of its own so that another program can be keiro with more protocols.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"keiro/internal/catalog"
	"keiro/internal/command"
	"keiro/labs"
	"keiro/proto"
)

// Main runs the command in os.Args with the built-in protocols and any others
// given, and exits: with 0 for success, 1 for a failure and 2 for a wrong call.
func Main(protocols ...*proto.Definition) {
	for _, def := range protocols {
		catalog.Register(def)
	}
	cmd, err := newRoot(os.Args[1:]).ExecuteContextC(context.Background())
	var status command.ExitStatus
	var failed failure
	switch {
	case err == nil:
		os.Exit(0)
	case errors.As(err, &status):
		os.Exit(int(status))
	case errors.As(err, &failed) && !errors.As(err, new(command.UsageError)):
		fmt.Fprintln(os.Stderr, "keiro:", err)
		os.Exit(1)
	}
	fmt.Fprintf(os.Stderr, "keiro: %v\nSee '%s --help'.\n", err, cmd.CommandPath())
	os.Exit(2)
}

// nodeCommands are the commands that concern one node.
var nodeCommands = []func() *cobra.Command{
	checkCommand,
	circuitCommand,
	doctorCommand,
	flushCommand,
	loopbackCommand,
	manualCommand,
	reloadCommand,
	showCommand,
	versionCommand,
	whyCommand,
}

func newRoot(args []string) *cobra.Command {
	root := command.Group("keiro", "A routing daemon with six protocols, and a lab to try them in", []func() *cobra.Command{runCommand})
	// A daemon starts sooner without the others.
	if len(args) == 0 || args[0] != "run" {
		for _, member := range nodeCommands {
			root.AddCommand(member())
		}
		root.AddCommand(labs.Commands()...)
	}
	root.Example = "  keiro lab demo\n  keiro run eth1 eth2\n  keiro why 10.255.0.5"
	root.SilenceErrors, root.SilenceUsage = true, true
	markFailures(root)
	return root
}

// markFailures tells the errors of commands from cobra's own, which are all
// about a wrong call.
func markFailures(cmd *cobra.Command) {
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			if err := run(cmd, args); err != nil {
				return failure{err}
			}
			return nil
		}
	}
	for _, member := range cmd.Commands() {
		markFailures(member)
	}
}

type failure struct{ error }

func (f failure) Unwrap() error { return f.error }
