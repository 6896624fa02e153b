package cli

import (
	"github.com/spf13/cobra"

	"keiro/cmd/internal/doctor"
	"keiro/internal/command"
)

func doctorCommand() *cobra.Command {
	var options doctor.Options
	cmd := &cobra.Command{
		Use:   "doctor [INTERFACE...]",
		Short: "Check whether this host is fit to run keiro",
		Long: `Check whether this host is fit to run keiro: the kernel, TUN, eBPF, sysctls, the
interfaces and their MTUs, the firewall, network managers, and routes that hide
keiro's. Each finding says what it costs, and the command that mends it.

It takes the config of the running daemon, or else the one that "keiro run" would
take with the same arguments. It changes nothing, and exits with 1 on a problem.`,
		Example: "  sudo keiro doctor\n  sudo keiro doctor eth1 eth2 --json",
		RunE: func(cmd *cobra.Command, args []string) error {
			if options.Socket = socketOf(cmd); len(args) > 0 {
				options.Config.Interfaces = args
			}
			report, err := doctor.Examine(cmd.Context(), options)
			if err != nil {
				return err
			}
			if err := command.Print(cmd, report); err != nil || report.OK {
				return err
			}
			return command.ExitStatus(1)
		},
	}
	cmd.Flags().StringVar(&options.Config.File, "config", "", "config `file` to check the host against")
	return command.JSONFlag(socketFlag(cmd))
}
