"""What a store knows of the study file that was last run into it."""

from firmsun_schemas.table import TEXT, Table, Variable

STUDY = Table(
    "study",
    "The study's description, and the jobs that it asks for.",
    {
        "description": Variable((), None, "what the study is about, in its author's words", TEXT),
        "job": Variable(("job",), None, "each job's section, in the order in which they run", TEXT),
    },
    group="study",
)
