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
	"keiro/internal/kit"
	"keiro/proto"
)

// Main runs the command in os.Args with the built-in protocols and any others
// given, and exits: with 0 for success, 1 for a failure and 2 for a wrong call.
func Main(protocols ...*proto.Definition) {
	for _, def := range protocols {
		catalog.Register(def)
	}
	cmd, err := newRoot(os.Args[1:]).ExecuteContextC(context.Background())
	var status exitStatus
	var failed failure
	switch {
	case err == nil:
		os.Exit(0)
	case errors.As(err, &status):
		os.Exit(int(status))
	case errors.As(err, &failed) && !errors.As(err, new(usageError)):
		fmt.Fprintln(os.Stderr, "keiro:", err)
		os.Exit(1)
	}
	fmt.Fprintf(os.Stderr, "keiro: %v\nSee '%s --help'.\n", err, cmd.CommandPath())
	os.Exit(2)
}

// Each command's file adds its constructor to one of these.
var rootCommands, labCommands []func() *cobra.Command

func newRoot(args []string) *cobra.Command {
	members := append(rootCommands, func() *cobra.Command {
		return group("lab", "Build, break and measure networks made of namespaces", labCommands)
	})
	// A daemon starts sooner without the others.
	if len(args) > 0 && args[0] == "run" {
		members = []func() *cobra.Command{runCommand}
	}
	root := group("keiro", "A routing daemon with five protocols, and a lab to try them in", members)
	root.Example = "  keiro lab demo\n  keiro run eth1 eth2\n  keiro why 10.255.0.5"
	root.SilenceErrors, root.SilenceUsage = true, true
	markFailures(root)
	return root
}

// group returns a command that only holds others.
func group(use, short string, members []func() *cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.ArbitraryArgs}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			cmd.SetOut(cmd.ErrOrStderr())
			return errors.Join(cmd.Help(), exitStatus(2))
		}
		var names []string
		for _, member := range cmd.Commands() {
			if !member.Hidden {
				names = append(names, member.Name())
			}
		}
		return usagef("unknown command %q%s", args[0], kit.Suggest(args[0], names))
	}
	for _, member := range members {
		cmd.AddCommand(member())
	}
	return cmd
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

// usageError is a wrong call.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// exitStatus ends the program with a status and no message.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }
