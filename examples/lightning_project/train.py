"""The project's own script. The first trial of tune.yaml gives the same scores, epoch for epoch."""

import pytorch_lightning as pl
from bursts import BurstData
from detector import BurstDetector


class PrintLoss(pl.Callback):
    def on_train_epoch_end(self, trainer, module):
        print(f"epoch {trainer.current_epoch + 1}: val_loss {trainer.callback_metrics['val_loss'].item()}")


if __name__ == "__main__":
    pl.seed_everything(0)
    data, model = BurstData(), BurstDetector()
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    trainer = pl.Trainer(max_epochs=8, callbacks=[PrintLoss()], **quiet)
    trainer.fit(model, data)
    trainer.test(model, data)
