# Tables to figures, and both to the published folder.


FIGURE_FILES = [
    path for figure in outputs.figures for path in outputs.figure_files(figure)
]


rule figures:
    input:
        lambda _: plan.stamp,
        FIGURE_FILES,


# A rule for each section of the report: the plotting libraries take longer to load than to draw.
for section, shown in outputs.sections.items():
    read = sorted(
        {name for figure in shown for name in FIGURES[kind_of(figure)].tables}
    )

    rule:
        name:
            f"plot_{section}"
        input:
            [plan.table(name) for name in read],
        output:
            png=[
                report(
                    outputs.figure_files(figure)[0],
                    caption=f"../report/{kind_of(figure)}.rst",
                    category=FIGURES[kind_of(figure)].category,
                    labels={"figure": figure},
                )
                for figure in shown
            ],
            pdf=[outputs.figure_files(figure)[1] for figure in shown],
        log:
            RESULTS / f"logs/figures/{section}.log",
        localrule: True
        conda:
            "../envs/gradpce.yaml"
        params:
            figures=[[kind_of(figure), outputs.figures[figure]] for figure in shown],
            tables=read,
            code=lambda _: text_digest("*/figures/*.py"),
        script:
            "../scripts/plot_figures.py"


rule publish:
    input:
        stamp=lambda _: plan.stamp,
        tables=ALL_TABLES.values(),
        figures=FIGURE_FILES,
    log:
        RESULTS / "logs/publish.log",
    localrule: True
    conda:
        "../envs/gradpce.yaml"
    params:
        tables=list(ALL_TABLES),
        target=plan.config.publish_to,
        left_out=sorted(set(plan.grid.curves) - {c.experiment for c in plan.curves}),
    script:
        "../scripts/publish.py"
