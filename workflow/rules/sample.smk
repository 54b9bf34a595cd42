# Seeds to points, listed before any is run. A larger grid only adds rows.


rule draw_points:
    output:
        table=plan.table("points/{job}"),
    log:
        RESULTS / "logs/points/{job}.log",
    localrule: True
    conda:
        "../envs/gradpce.yaml"
    params:
        source=lambda w: plan.all_points[w.job][0],
        blocks=lambda w: plan.all_points[w.job][1],
    script:
        "../scripts/draw_points.py"
