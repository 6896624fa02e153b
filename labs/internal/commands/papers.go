package commands

import (
	"errors"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"keiro/internal/command"
	"keiro/labs/internal/study"
)

func papersCommand() *cobra.Command {
	var quick bool
	var page string
	cmd := &cobra.Command{
		Use:   "papers [NAME...]",
		Short: "Reproduce the five papers' claims in the simulator",
		Long: `Measure each paper's claims in the simulator, and print claim beside measurement.
A paper goes by its protocol: ` + strings.Join(study.Names(), ", ") + `.
All five take about a minute. A claim that does not hold is a result, so the exit
status is still 0.`,
		Example:   "  keiro papers --html papers.html\n  keiro papers spt zone --quick --json",
		ValidArgs: study.Names(),
		Args: func(_ *cobra.Command, names []string) (err error) {
			for _, name := range names {
				err = errors.Join(err, study.CheckName(name))
			}
			return err
		},
		RunE: func(cmd *cobra.Command, names []string) error {
			if page != "" {
				// A path that cannot be written should not cost the whole run.
				f, err := os.OpenFile(page, os.O_WRONLY|os.O_CREATE, 0o644)
				if err != nil {
					return err
				}
				defer f.Close()
			}
			report, err := study.Reproduce(names, quick, func(done, total int) { cmd.PrintErrf("%d of %d experiments done\n", done, total) })
			if err != nil {
				return err
			}
			if page != "" {
				err = os.WriteFile(page, report.HTML(), 0o644)
			}
			return errors.Join(err, command.Print(cmd, report))
		},
	}
	cmd.Flags().BoolVar(&quick, "quick", false, "use small networks and few seeds, and take seconds")
	cmd.Flags().StringVar(&page, "html", "", "also write the tables and plots to this `file`, as one page")
	return command.JSONFlag(cmd)
}
