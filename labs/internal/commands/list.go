package commands

import (
	"github.com/spf13/cobra"

	"keiro/internal/command"
	"keiro/labs/internal/lab"
)

func newLabList() *cobra.Command {
	return command.JSONFlag(&cobra.Command{
		Use:   "list",
		Short: "List your labs",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			listing, err := lab.Describe()
			if err != nil {
				return err
			}
			return command.Print(cmd, listing)
		},
	})
}

func newLabLogs() *cobra.Command {
	var follow bool
	var program string
	cmd := &cobra.Command{
		Use:     "logs NODE",
		Short:   "Show what a node's daemon has logged",
		Example: "  keiro lab logs denver\n  keiro lab logs denver --follow\n  keiro lab logs border --program frr",
		Args:    cobra.ExactArgs(1),
	}
	cmd.Flags().BoolVarP(&follow, "follow", "f", false, "go on until Ctrl-C, or until the lab ends")
	cmd.Flags().StringVar(&program, "program", "", "show the log of this other program of the node, such as frr")
	return onLab(cmd, func(cmd *cobra.Command, l *lab.Lab, args []string) error {
		return l.CopyLog(cmd.Context(), cmd.OutOrStdout(), args[0], program, follow)
	})
}
