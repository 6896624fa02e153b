package commands

import (
	"cmp"
	"os"

	"github.com/spf13/cobra"

	"keiro/internal/command"
	"keiro/labs/internal/lab"
)

func newLabExec() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "exec NODE [-- PROGRAM [ARGUMENT...]]",
		Short: "Run a program, or a shell, inside a node",
		Long: `Run a program, or a shell, inside a node, and exit with its status. There the
names of the lab's nodes resolve, and keiro talks to that node's daemon.`,
		Example: "  keiro lab exec denver -- keiro show routes\n  keiro lab exec seattle -- traceroute new-york\n  keiro lab exec denver",
		Args:    cobra.MinimumNArgs(1),
	}
	cmd.SetFlagErrorFunc(func(_ *cobra.Command, err error) error {
		return command.Usagef("%v; put -- before the program, if the flag is the program's", err)
	})
	return onLab(cmd, func(_ *cobra.Command, l *lab.Lab, args []string) error {
		if len(args) == 1 {
			args = append(args, cmp.Or(os.Getenv("SHELL"), "/bin/sh"))
		}
		status, err := l.Interactive(args[0], args[1:]...)
		if err != nil {
			return err
		}
		return command.ExitStatus(status)
	})
}
