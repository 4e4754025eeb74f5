"""A command whose help lists its options under headings."""

import click

# An option that is in none of these comes last, with the other outputs.
GROUPS = {
    "The problem": ("--set", "--data", "--start"),
    "The least value that will do": ("--least",),
    "The approximation": ("--degree", "--odd", "--even", "--relative", "--format", "--form"),
    "The method": ("--method", "--option", "--tol", "--starts", "--seed", "--precision", "--prove"),
    "Limits and resources": ("--max-iter", "--time-limit", "--repeat", "--jobs", "--threads", "--cluster"),
}


class GroupedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        titles = {flag: title for title, members in GROUPS.items() for flag in members}
        groups: dict[str, list[tuple[str, str]]] = {title: [] for title in (*GROUPS, "Output")}
        title = "Output"
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                # --error qualifies the option before it, and so stays with that one.
                title = title if option.name == "error" else titles.get(option.opts[-1], "Output")
                groups[title].append(record)
        width = max(len(flags) for records in groups.values() for flags, _ in records)
        for title, records in groups.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl([(flags.ljust(width), text) for flags, text in records])
