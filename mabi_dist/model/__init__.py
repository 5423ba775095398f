"""The paper's nouns: geometry, designs, exposure, interference, families, estimators, learners."""
