package cli

import (
	"cmp"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"keiro/daemon"
	"keiro/internal/command"
	"keiro/internal/config"
	"keiro/internal/control"
)

func runCommand() *cobra.Command {
	var options daemon.Options
	cmd := &cobra.Command{
		Use:   "run [INTERFACE...]",
		Short: "Run the routing daemon",
		Long: `Run the routing daemon on the interfaces that are named here or in the config.
A name may be a pattern, and an interface may appear later. The default is eth1 and up.

SIGHUP reloads the config. SIGTERM and Ctrl-C move traffic away, then remove the routes.
SIGUSR2 exits for a restart that loses no packet: start again within 15 seconds.`,
		Example: "  keiro run eth1 eth2\n  keiro run --config r1.yaml",
		RunE: func(cmd *cobra.Command, args []string) error {
			for _, arg := range args {
				if strings.HasSuffix(arg, ".yaml") || strings.HasSuffix(arg, ".yml") || strings.HasSuffix(arg, ".json") {
					return command.Usagef("%s looks like a config, not an interface; did you mean --config %[1]s?", arg)
				}
			}
			options.Interfaces, options.Socket, options.StateDir = args, socketOf(cmd), stateDirOf(cmd)
			return daemon.Run(options)
		},
	}
	cmd.Flags().StringVar(&options.ConfigFile, "config", "", "config `file` (default: the text in $"+config.EnvVar+", else "+config.DefaultFile+" if it exists)")
	cmd.Flags().BoolVar(&options.Verbose, "verbose", false, "log debug lines too")
	return stateDirFlag(socketFlag(cmd))
}

// stateDirEnv may name the state directory in place of --state-dir.
const stateDirEnv = "KEIRO_STATE_DIR"

func stateDirFlag(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().String("state-dir", "", "`folder` for the node id and other state (default: $"+stateDirEnv+", else /var/lib/keiro)")
	return cmd
}

func stateDirOf(cmd *cobra.Command) string {
	dir, _ := cmd.Flags().GetString("state-dir")
	return cmp.Or(dir, os.Getenv(stateDirEnv), control.DefaultStateDir())
}

type checkReport struct {
	File      string   `json:"file"`
	Valid     bool     `json:"valid"`
	Error     string   `json:"error,omitempty"`
	Name      string   `json:"name,omitempty"`
	Protocols []string `json:"protocols,omitempty"`
	// Interfaces holds their names or patterns.
	Interfaces []string `json:"interfaces,omitempty"`
	Announce   []string `json:"announce,omitempty"`
	Warnings   []string `json:"warnings,omitempty"`
}

func (r checkReport) Text() string {
	if !r.Valid {
		return ""
	}
	return fmt.Sprintf("%s is valid: %s runs %s on %s.\n", r.File, r.Name, strings.Join(r.Protocols, " and "), cmp.Or(strings.Join(r.Interfaces, ", "), "no interface"))
}

func checkCommand() *cobra.Command {
	return command.JSONFlag(&cobra.Command{
		Use:   "check [FILE]",
		Short: "Check a config file",
		Long:  "Check a config file. With no FILE, check the config that \"keiro run\" would take:\n$" + config.EnvVar + ", or else " + config.DefaultFile + ".",
		Args:  cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			origin, name := config.Origin{}, "$"+config.EnvVar
			switch {
			case len(args) == 1 && args[0] == "":
				return command.Usagef("the file's name is empty")
			case len(args) == 1:
				origin.File, name = args[0], args[0]
			case os.Getenv(config.EnvVar) == "":
				origin.File, name = config.DefaultFile, config.DefaultFile
			}
			report := checkReport{File: name}
			c, err := origin.Load()
			if err != nil {
				report.Error = err.Error()
				return cmp.Or(command.Print(cmd, report), err)
			}
			report.Valid, report.Name, report.Warnings = true, c.Name, c.Warnings()
			for _, warning := range report.Warnings {
				cmd.PrintErrln("warning:", warning)
			}
			for _, p := range c.Protocols {
				report.Protocols = append(report.Protocols, p.Definition.Name)
			}
			for _, i := range c.Interfaces {
				report.Interfaces = append(report.Interfaces, i.Name)
			}
			for _, p := range c.Announce {
				report.Announce = append(report.Announce, p.String())
			}
			return command.Print(cmd, report)
		},
	})
}

type flushReport struct {
	Routes int `json:"routes_removed"`
}

func (r flushReport) Text() string { return fmt.Sprintf("Removed %d routes.\n", r.Routes) }

func flushCommand() *cobra.Command {
	// It takes --socket so that one set of flags serves a node's every command.
	return command.JSONFlag(stateDirFlag(socketFlag(&cobra.Command{
		Use:   "flush",
		Short: "Remove what a dead daemon left in the kernel",
		Long:  "Remove what a dead daemon left in the kernel: its routes, its TUN device and its\nfilters. A daemon that is stopped in good order leaves none of them.",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			removed, err := daemon.Flush(stateDirOf(cmd))
			if err != nil {
				return err
			}
			return command.Print(cmd, flushReport{removed})
		},
	})))
}
