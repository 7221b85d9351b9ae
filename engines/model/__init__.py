"""The one definition of each thing and each rule: what a block costs, which trip may follow which, and what
headway a rider is owed. Every engine, the checks, today's baseline and the report use these.
"""
