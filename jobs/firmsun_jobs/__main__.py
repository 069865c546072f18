"""`python -m firmsun_jobs` is the `firmsun` command."""

from firmsun_jobs.cli import main

if __name__ == "__main__":
    main()
