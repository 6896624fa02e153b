// Package command holds what the commands share: reports, wrong calls and exit codes.
package command

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"keiro/internal/mistake"
)

// Group returns a command that only holds others.
func Group(use, short string, members []func() *cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.ArbitraryArgs}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			cmd.SetOut(cmd.ErrOrStderr())
			return errors.Join(cmd.Help(), ExitStatus(2))
		}
		var names []string
		for _, member := range cmd.Commands() {
			if !member.Hidden {
				names = append(names, member.Name())
			}
		}
		return Usagef("unknown command %q%s", args[0], mistake.Suggest(args[0], names))
	}
	for _, member := range members {
		cmd.AddCommand(member())
	}
	return cmd
}

// UsageError is a wrong call.
type UsageError struct{ error }

// Usagef returns a UsageError.
func Usagef(format string, args ...any) error { return UsageError{fmt.Errorf(format, args...)} }

// ExitStatus ends the program with a status and no message.
type ExitStatus int

func (s ExitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }
