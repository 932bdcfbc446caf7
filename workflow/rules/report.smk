FINAL_FILES = [RESOURCES, *DERIVED]


rule tables:
    input:
        FINAL_FILES,


rule report:
    input:
        FINAL_FILES,
